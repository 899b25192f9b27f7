export { reverseProxy, type ReverseProxyOptions } from './reverse-proxy.js';

// The client interface of client.js on Sluice's everyday API, with default options.
import { Client } from 'sluice-http';
import { readIterable } from './iterables.js';

function checked(res, protocol) {
  if (res.status !== 200) throw new Error(`Status ${res.status}.`);
  if ((res.version === '2') !== (protocol === 'h2')) throw new Error(`Answered in HTTP/${res.version}.`);
  return res;
}

export function connect({ url, protocol, ca }) {
  const client = new Client(url.startsWith('https:') ? { protocol, tls: { ca } } : { protocol });
  return {
    async text(path) {
      return checked(await client.request(url + path), protocol).body.text();
    },
    async open(path, body) {
      const res = checked(await client.request(url + path, body && { method: 'POST', body }), protocol);
      return (onChunk) => readIterable(res.body, onChunk);
    },
  };
}

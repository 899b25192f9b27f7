// `npm run demo`: serves the page on loopback until Ctrl-C.
import { parseArgs } from 'node:util';
import { startDemo } from './server.js';

const USAGE = 'Usage: npm run demo -- [--port 8080] [--tls-port 8443]   (0 picks a free port)';

function portFrom(values, flag) {
  if (/^\d{1,5}$/.test(values[flag]) && Number(values[flag]) <= 65_535) return Number(values[flag]);
  throw new Error(`--${flag} must be a number from 0 to 65535, not ${JSON.stringify(values[flag])}`);
}

async function start() {
  const { values } = parseArgs({
    options: { port: { type: 'string', default: '8080' }, 'tls-port': { type: 'string', default: '8443' } },
  });
  return startDemo({ port: portFrom(values, 'port'), tlsPort: portFrom(values, 'tls-port') });
}

const demo = await start().catch((error) => {
  console.error(`The demo did not start. ${error.message}\n${USAGE}`);
  process.exit(1);
});

// npm passes on the signal that the terminal has sent already, so a second one must do no harm.
let stopping;
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.on(signal, () => (stopping ??= demo.close().then(() => console.log('\nStopped.'))));
}

console.log(`The Sluice demo is at

  ${demo.cleartextUrl}    HTTP/1.1
  ${demo.tlsUrl}   HTTP/2; the certificate was made just now, so the browser will warn

Ctrl-C stops it.`);

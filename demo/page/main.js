import { $, ask } from './shared.js';
import './download.js';
import './feed.js';
import './radio.js';
import './transfer.js';
import './upload.js';

try {
  const { version, scheme, tlsPort } = await (await ask('/about')).json();
  $('protocol').textContent = `HTTP/${version} ${scheme === 'https' ? 'over TLS' : 'in cleartext'}`;
  $('tls-link').href = `https://${location.hostname}:${tlsPort}/`;
  $('tls-link').hidden = scheme === 'https';
} catch {
  $('protocol').textContent = 'Not connected';
}

// Saves a recording under the name typed, and shows the header that carries that name.
import { $, ask, setStatus } from './shared.js';

const name = () => $('download-name').value.trim();
const address = () => `/download?${new URLSearchParams({ name: name() })}`;

/** Resolves to whether the server will send a file by the present name. */
async function showHeader() {
  const asked = address();
  try {
    if (name() === '') throw new Error('Type a name for the file.');
    const { headers } = await ask(asked, { method: 'HEAD' });
    if (asked === address()) setStatus('download-status', headers.get('content-disposition'), 'code');
    return true;
  } catch (error) {
    if (asked === address()) setStatus('download-status', error.message, 'bad');
    return false;
  }
}

$('download-name').addEventListener('input', showHeader);
$('download-form').addEventListener('submit', async (event) => {
  event.preventDefault();
  // An empty `download` leaves the naming to the server.
  const link = Object.assign(document.createElement('a'), { href: address(), download: '' });
  if (await showHeader()) link.click();
});
showHeader();

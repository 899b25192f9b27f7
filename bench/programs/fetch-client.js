// The small-request half of the client interface of client.js, on a fetch.
import { Client } from 'sluice-http';
import { createFetch } from 'sluice-http/fetch';

export function connect({ url, contender }) {
  const fetch = contender === 'sluice' ? createFetch(new Client()) : globalThis.fetch;
  return {
    async text(path) {
      const response = await fetch(url + path);
      if (response.status !== 200) throw new Error(`Status ${response.status}.`);
      return response.text();
    },
  };
}

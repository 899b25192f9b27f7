// Whether files far larger than the memory target pass through multipart and downloads unchanged.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HTTP1, HTTP2 } from '../harness/contenders.js';
import { MIB, peakRssMib } from '../harness/usage.js';

const PROGRAM = new URL('../programs/file-transfer.js', import.meta.url);
const FILE_BYTES = 2048 * MIB;

/** Each resolves to the hash of what arrived. */
const TRANSFERS = {
  multipart: {
    title: '2 GiB multipart upload',
    run: ({ client, url, protocol, folder }) => client.call('upload', url, protocol, join(folder, 'source')),
  },
  download: {
    title: '2 GiB download to a file',
    async run({ client, tool, url, protocol, folder }) {
      await client.call('save', `${url}/source`, protocol, join(folder, 'copy'));
      return tool.call('hashFile', join(folder, 'copy'));
    },
  },
};

/** Removed on an interrupt too, since it holds gigabytes. */
function scratchFolder(scope) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-bench-'));
  const remove = () => rmSync(folder, { recursive: true, force: true });
  process.on('exit', remove);
  scope.defer(remove);
  return folder;
}

function fileScenario({ id, label, protocol }, [kind, { title, run }]) {
  return {
    name: `files-${kind}-${id}`,
    title: `${title}, ${label}`,
    // The targets are absolute, so there is no other contender.
    peer: 'sluice',
    fresh: true,
    rounds: 1,
    metrics: [
      { key: 'client', label: 'Peak RSS of the client', unit: 'MiB', must: { atMost: 150 } },
      { key: 'server', label: 'Peak RSS of the server', unit: 'MiB', must: { atMost: 150 } },
    ],
    async setUp(scope) {
      const folder = scratchFolder(scope);
      const tool = await scope.start(PROGRAM, { tool: true, core: 'both' });
      const server = await scope.start(PROGRAM);
      const client = await scope.start(PROGRAM, { core: 'load' });
      const sent = await tool.call('makeFile', join(folder, 'source'), FILE_BYTES);
      const url = await server.call('listen', folder);
      return async () => {
        const arrived = await run({ client, tool, url, protocol, folder });
        if (arrived !== sent) throw new Error(`SHA-256 ${sent} was sent, but ${arrived} arrived.`);
        return { client: peakRssMib(client.pid), server: peakRssMib(server.pid) };
      };
    },
  };
}

export default Object.entries(TRANSFERS).flatMap((transfer) =>
  [HTTP1, HTTP2].map((http) => fileScenario(http, transfer)),
);

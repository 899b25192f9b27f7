import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deferred } from '../support/events.js';
import { onEverySetup } from '../support/setups.js';
import { untilStalled } from '../support/sources.js';

const UPLOAD = new Uint8Array(100_000_000);

onEverySetup((setup) => {
  test('the progress of 100 MB of bytes follows the reader in steps, on real sockets', async (t) => {
    const arrived = deferred();
    const finished = deferred();
    const { send } = await setup.pair(t, (request) => (arrived.resolve(request), finished.promise));
    const reports = [0];
    const response = send('/', {
      method: 'PUT',
      body: UPLOAD,
      onUploadProgress: ({ loaded }) => reports.push(loaded),
    });
    const { body } = await arrived.promise;
    await untilStalled(() => reports.at(-1));
    assert.ok(reports.at(-1) < UPLOAD.length / 2, `${reports.at(-1)} bytes were reported and none read`);
    body.consume({
      initCapacity: () => Infinity,
      consume() {},
      streamEnd: () => finished.resolve({}),
      failed: finished.reject,
    });
    assert.equal((await response).status, 200);
    assert.equal(reports.at(-1), UPLOAD.length);
    assert.ok(
      reports.slice(1).every((loaded, i) => loaded > reports[i] && loaded - reports[i] < UPLOAD.length / 10),
    );
  });
});

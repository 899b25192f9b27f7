import assert from 'node:assert/strict';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import fc from 'fast-check';
import { Body, isReplayable } from 'sluice-http';
import { jsonSeqBody, ndjsonBody, readJsonSeq, readNdjson } from 'sluice-http/json';
import { bodyInSteps, settled, toArray, unicodeForms } from '../support/content.js';
import { deferred } from '../support/events.js';
import { runExample } from '../support/run-example.js';
import { onBothProtocols } from '../support/setups.js';

const STEPS = [1, 2, 5, 1000];
const FORMATS = [
  { type: 'application/x-ndjson', write: ndjsonBody, read: readNdjson, prefix: '', second: 'Line 2' },
  { type: 'application/json-seq', write: jsonSeqBody, read: readJsonSeq, prefix: '\x1e', second: 'Record 2' },
];

for (const { type, write, read, prefix, second } of FORMATS) {
  const wire = (records, end = '\n') => records.map((record) => prefix + record + end).join('');
  const values = (content, step, { charset, ...options } = {}) =>
    toArray(read(bodyInSteps(content, step, charset ? `${type}; charset=${charset}` : type), options));

  test(`${type}: any values survive any chunking`, async () => {
    const jsonValues = fc.array(fc.jsonValue({ stringUnit: 'binary' }));
    await fc.assert(
      fc.asyncProperty(jsonValues, fc.integer({ min: 1, max: 40 }), async (sent, step) => {
        const bytes = await Body.from(write(sent)).bytes();
        assert.equal(JSON.stringify(await values(bytes, step)), JSON.stringify(sent));
      }),
      { seed: 1 },
    );
  });

  test(`${type}: marks, UTF-16, line ends and blank lines change nothing`, async () => {
    for (const end of ['\n', '\r\n', '\r', ' \r\n\r\n \t\n']) {
      for (const [name, bytes] of Object.entries(unicodeForms(wire(['{"a":"é😀ਊ"}', '1', 'null'], end)))) {
        for (const step of STEPS) assert.deepEqual(await values(bytes, step), [{ a: 'é😀ਊ' }, 1, null], name);
      }
    }
  });

  test(`${type}: files that were joined with their marks read as one`, async () => {
    assert.deepEqual(await values(`\ufeff${wire(['1'])}\ufeff${wire(['2'])}`, 1), [1, 2]);
  });

  test(`${type}: a legacy charset is read when declared, and never guessed`, async () => {
    const bytes = Buffer.from(wire(['1', '"\x80\xe9"']), 'latin1');
    assert.deepEqual(await values(bytes, 1, { charset: 'windows-1252' }), [1, '€é']);
    await assert.rejects(values(bytes, 1), {
      message: `${second} is not valid UTF-8; name its charset in Content-Type`,
    });
    assert.deepEqual(await values(`\ufeff${wire(['"é"'])}`, 1, { charset: 'windows-1252' }), ['é']);
    // The second byte of this character is a backslash.
    const shiftJis = Buffer.from(wire(['"\x83\x5c"', '2']), 'latin1');
    assert.deepEqual(await values(shiftJis, 1, { charset: 'shift_jis' }), ['ソ', 2]);
  });

  test(`${type}: broken UTF-16 and UTF-32 are named`, async () => {
    await assert.rejects(
      values(Buffer.from(wire(['1']), 'utf16le').subarray(0, -1), 1),
      /not valid UTF-16LE/,
    );
    for (const step of STEPS) {
      await assert.rejects(values(Buffer.from('fffe000031000000', 'hex'), step), /UTF-32/);
    }
  });

  test(`${type}: a bad record is named, or reported and skipped`, async () => {
    const content = wire(['1', '{"a":', '3'], '\r\n');
    for (const step of STEPS) {
      await assert.rejects(values(content, step), {
        status: 502,
        message: new RegExp(`^${second} is not valid JSON`),
      });
      const errors = [];
      assert.deepEqual(await values(content, step, { onInvalid: ({ code }) => errors.push(code) }), [1, 3]);
      assert.deepEqual(errors, ['INVALID_BODY']);
    }
  });

  test(`${type}: the limit counts the bytes of each record`, async () => {
    for (const step of STEPS) {
      assert.deepEqual(await values(wire(['"é"', '"é"']), step, { maxRecordBytes: 4 }), ['é', 'é']);
      await assert.rejects(values(wire(['"é"', '"éa"']), step, { maxRecordBytes: 4 }), {
        code: 'BODY_TOO_LARGE',
        message: `${second} is larger than 4 bytes (maxRecordBytes)`,
      });
    }
  });

  test(`${type}: a value that JSON cannot hold fails the body`, async () => {
    for (const bad of [undefined, 1n])
      await assert.rejects(Body.from(write([1, bad])).text(), /Value 2 cannot be written/);
    assert.throws(() => write({ a: 1 }), { code: 'INVALID_ARGUMENT' });
    assert.deepEqual([isReplayable(write([1])), isReplayable(write([1].values()))], [true, false]);
  });

  onBothProtocols((setup) => {
    test(`${type}: each record is answered before the next is written`, async (t) => {
      const { send } = await setup.pair(t, ({ body }) => ({ body: write(read(body)) }));
      const source = new PassThrough({ objectMode: true });
      source.write(0);
      const response = await send('/', { method: 'POST', body: write(source) });
      assert.equal(response.headers.get('content-type'), type);
      const heard = [];
      for await (const value of read(response.body)) {
        if (heard.push(value) < 3) source.write({ n: heard.length });
        else source.end();
      }
      assert.deepEqual(heard, [0, { n: 1 }, { n: 2 }]);
    });

    test(`${type}: a bad request gets 400 or 413 with the cause`, async (t) => {
      const { send } = await setup.pair(t, async ({ body }) => ({
        body: write(await toArray(read(body, { maxRecordBytes: 8 }))),
      }));
      for (const [record, status] of [
        ['{oops}', 400],
        ['123456789', 413],
      ]) {
        const response = await send('/', { method: 'POST', body: wire(['1', record]) });
        assert.equal(response.status, status);
        assert.match(await response.body.text(), new RegExp(second));
      }
    });

    test(`${type}: a reader that stalls holds the source still, and leaving closes it`, async (t) => {
      let count = 0;
      const closed = deferred();
      function* endless() {
        try {
          for (;;) yield [count++, 'x'.repeat(1000)];
        } finally {
          closed.resolve();
        }
      }
      const { send } = await setup.pair(t, () => ({ body: write(endless()) }));
      const records = read((await send()).body);
      assert.equal((await records.next()).value[0], 0);
      await settled(() => count);
      await records.return();
      await closed.promise;
    });

    test(`${type}: a quiet source is closed when its reader leaves`, async (t) => {
      const cancelled = deferred();
      const web = new ReadableStream({
        start: (controller) => controller.enqueue(1),
        cancel: cancelled.resolve,
      });
      const node = new PassThrough({ objectMode: true });
      node.write(1);
      const closed = once(node, 'close');
      for (const source of [web, node]) {
        const { send } = await setup.pair(t, () => ({ body: write(source) }));
        const records = read((await send()).body);
        assert.equal((await records.next()).value, 1);
        await records.return();
      }
      await Promise.all([cancelled.promise, closed]);
    });
  });
}

test('the last line of NDJSON needs no line break', async () => {
  for (const text of ['1', '\n1']) assert.deepEqual(await toArray(readNdjson(Body.from(text))), [1]);
  assert.deepEqual(await toArray(readNdjson(Body.from(''))), []);
});

test('a record of a sequence may span lines, and must not look cut short', async () => {
  const read = (text) => toArray(readJsonSeq(bodyInSteps(text, 1)));
  assert.deepEqual(await read('\x1e\x1e{\n "a": [\n"]\\"}"\n]\n}\n\x1e"b"\x1e{}'), [{ a: [']"}'] }, 'b', {}]);
  await assert.rejects(read('\x1e1\n\x1e12'), /Record 2 may be cut short/);
  await assert.rejects(read('\x1etrue\x1e1\n'), /Record 1 may be cut short/);
  await assert.rejects(read('{"a":1}\n'), /Record 1 does not begin with the separator/);
});

test('the JSON example', async () => {
  assert.equal(await runExample('json'), 'application/x-ndjson\ntea: 3 so far\ncrêpe: 10 so far\n');
});

import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { LiveStream, tuneIn } from 'sluice-http/live';
import { startIcecast } from '../support/daemons.js';
import { until } from '../support/events.js';
import { requireProgram } from '../support/peers.js';
import { http1 } from '../support/setups.js';

/** Six seconds of a rising tone, as 96 kB of MP3. */
function encodeTone() {
  const samples = Int16Array.from(
    { length: 6 * 44_100 },
    (_, i) => 10_000 * Math.sin(i / 20 + (i / 3000) ** 2),
  );
  const args = ['--quiet', '-r', '-s', '44.1', '-m', 'm', '-b', '128', '-t', '-', '-'];
  return execFileSync(requireProgram('lame', 'lame'), args, {
    input: Buffer.from(samples.buffer),
    stdio: 'pipe',
  });
}

test('mpg123 plays our stream sample for sample, and shows its titles', async (t) => {
  const mpg123 = requireProgram('mpg123', 'mpg123');
  const mp3 = encodeTone();
  const live = new LiveStream({ name: 'Night Shift' });
  const server = await http1.serve(t, (request) => live.listen(request));
  live.setTitle('First Song');
  live.write(mp3.subarray(0, 40_000));

  const player = spawn(mpg123, ['--stdout', '--proxy', 'none', `${server.url}/radio`], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  t.after(() => player.kill('SIGKILL'));
  const playing = Promise.all([buffer(player.stdout), text(player.stderr)]);
  await until(() => live.stats().listeners === 1);
  live.setTitle("Rockin' Second");
  live.write(mp3.subarray(40_000));
  live.end();

  const [samples, messages] = await playing;
  assert.match(
    messages,
    /ICY-NAME: Night Shift[^]*StreamTitle='First Song';[^]*StreamTitle='Rockin' Second';/,
  );
  const expected = execFileSync(mpg123, ['--quiet', '--stdout', '-'], { input: mp3, maxBuffer: 2 ** 24 });
  assert.ok(expected.length > 500_000);
  assert.ok(
    samples.equals(expected),
    `${samples.length} bytes of samples differ from the file's ${expected.length}`,
  );
});

test('tuneIn separates the audio and titles of icecast2', async (t) => {
  const mp3 = encodeTone();
  const { url, port, authorization } = await startIcecast(t);
  const client = http1.client(t);
  await assert.rejects(tuneIn(`${url}/radio`, { client }), { code: 'UNEXPECTED_STATUS', status: 404 });

  // Icecast takes a source as a body with no framing, which no HTTP client sends.
  const source = net.connect(port, '127.0.0.1').on('error', () => {});
  t.after(() => source.destroy());
  source.write(
    `PUT /radio HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: ${authorization}\r\nContent-Type: audio/mpeg\r\n` +
      'Ice-Name: Ice Test\r\nIce-Genre: Tones\r\nIce-Public: 0\r\n\r\n',
  );
  assert.match(String(await once(source, 'data')), /^HTTP\/1.\d 200/);

  const titles = [];
  let reception;
  for (let attempt = 0; reception === undefined; attempt++) {
    // The mount appears a moment after its source is accepted.
    reception = await tuneIn(`${url}/radio`, { client, onTitle: ({ title }) => titles.push(title) }).catch(
      (error) => {
        if (error.status !== 404 || attempt === 500) throw error;
        return sleep(20);
      },
    );
  }
  assert.deepEqual([reception.station.name, reception.station.genre], ['Ice Test', 'Tones']);

  const chunks = reception.audio[Symbol.asyncIterator]();
  let heard = Buffer.alloc(0);
  let sent = Buffer.alloc(0);
  for (const title of ['First Song', "Café d'Été"]) {
    const query = new URLSearchParams({ mount: '/radio', mode: 'updinfo', charset: 'UTF-8', song: title });
    const update = await client.request(`${url}/admin/metadata?${query}`, { headers: { authorization } });
    assert.match(await update.body.text(), /successful/);
    source.write(mp3);
    sent = Buffer.concat([sent, mp3]);
    while (!titles.includes(title)) heard = Buffer.concat([heard, (await chunks.next()).value]);
  }
  await chunks.return();
  assert.deepEqual(titles.filter(Boolean), ['First Song', "Café d'Été"]);
  assert.ok(heard.length > 32_000);
  assert.ok(sent.includes(heard), 'the audio is an unbroken part of what the source sent');
});

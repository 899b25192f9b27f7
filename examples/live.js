// A radio station, and a listener that joins late, gets a burst, and sees the titles change.
import { serve } from 'sluice-http';
import { LiveStream, tuneIn } from 'sluice-http/live';

const radio = new LiveStream({ name: 'Night Shift', bitrateKbps: 128, burstBytes: 32_000 });
const server = await serve({ port: 0 }, (request) => radio.listen(request));

/** Stands in for an encoder: at 128 kbit/s a second is 16,000 bytes. */
function play(title, seconds) {
  radio.setTitle(title);
  radio.write(new Uint8Array(seconds * 16_000));
}

play('Overture', 10);

const { station, audio } = await tuneIn(server.url, {
  onTitle: ({ title, audioOffset }) => console.log(`after ${audioOffset} bytes: ${title}`),
});

play('Café Nocturne', 3);
radio.end();

const { length } = await audio.bytes();
console.log(`${length} bytes of audio from ${station.name} at ${station.bitrateKbps} kbit/s`);
await server.close();

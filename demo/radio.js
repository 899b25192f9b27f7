// A station that plays by the clock, whether or not anyone listens. Whoever joins hears it from about now.
import { Body, HttpHeaders } from 'sluice-http';
import { LiveStream } from 'sluice-http/live';
import { BYTES_PER_SAMPLE, SAMPLES_PER_SECOND, synthesise, wavHeader } from './music.js';

const TICK_MS = 100;
const BURST_SAMPLES = 4 * SAMPLES_PER_SECOND;

export class Radio {
  // The burst and every write are whole samples, so a late listener never begins in the middle of one.
  #stream = new LiveStream({
    name: 'Sluice demo',
    contentType: 'audio/wav',
    burstBytes: BURST_SAMPLES * BYTES_PER_SAMPLE,
    maxLagBytes: 4 * BURST_SAMPLES * BYTES_PER_SAMPLE,
  });
  #startedAt = performance.now();
  #nextSample = 0;
  #timer = setInterval(() => this.#play(), TICK_MS);
  #feed;

  constructor(feed) {
    this.#feed = feed;
    this.#play();
  }

  listen(request) {
    // No request headers, hence no in-band titles: their spacing would not count the WAV header.
    const reply = this.#stream.listen({ headers: new HttpHeaders() });
    if (reply.status === 503) return reply;
    const audio = Body.from(reply.body);
    // A body that is never begun, as for HEAD, must give up its place too.
    request.outcome.then(() => audio.cancel());
    return { ...reply, body: this.#asWav(audio) };
  }

  close() {
    clearInterval(this.#timer);
    this.#stream.end();
  }

  async *#asWav(audio) {
    const { listeners } = this.#stream.stats();
    const onAirSeconds = Math.round((performance.now() - this.#startedAt) / 1000);
    this.#feed.announce('radio', `Joined ${onAirSeconds} s in; ${listeners} listening`);
    yield wavHeader();
    yield* audio;
  }

  #play() {
    const elapsedSamples = Math.floor(((performance.now() - this.#startedAt) / 1000) * SAMPLES_PER_SECOND);
    const dueSample = BURST_SAMPLES + elapsedSamples;
    // After the process was suspended, what it missed is skipped.
    const firstSample = Math.max(this.#nextSample, dueSample - BURST_SAMPLES);
    this.#stream.write(synthesise(firstSample, dueSample - firstSample));
    this.#nextSample = dueSample;
  }
}

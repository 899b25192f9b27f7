// Endless music as 16-bit mono PCM. Each sample follows from its position alone, so any stretch can be made.
export const SAMPLES_PER_SECOND = 48_000;
export const BYTES_PER_SAMPLE = 2;

const NOTE_SECONDS = 0.25;
const NOTES_PER_CHORD = 16;
const RINGING_NOTES = 6;
/** MIDI note numbers: A minor 9, F major 7, C major 9, G 6. */
const CHORDS = [
  [57, 64, 67, 71, 72, 76],
  [53, 60, 64, 69, 72, 76],
  [48, 60, 64, 67, 71, 74],
  [55, 62, 64, 67, 71, 79],
];
/** Its length shares no factor with a chord's, so the tune takes a long time to come round. */
const PATTERN = [1, 3, 2, 4, 3, 5, 2, 4, 1, 5, 3];

function pitchHz(noteIndex) {
  const chord = CHORDS[Math.floor(noteIndex / NOTES_PER_CHORD) % CHORDS.length];
  const note = chord[noteIndex % 4 === 0 ? 0 : PATTERN[noteIndex % PATTERN.length]];
  return 440 * 2 ** ((note - 69) / 12);
}

/** A struck bar: a quick attack, an overtone that dies first, and silence when its time is up. */
function strike(hz, ageSeconds) {
  const left = 1 - ageSeconds / (RINGING_NOTES * NOTE_SECONDS);
  const loudness = Math.min(1, ageSeconds * 200) * left * left * left;
  const phase = 2 * Math.PI * hz * ageSeconds;
  return loudness * (Math.sin(phase) + 0.3 * loudness * loudness * Math.sin(4 * phase));
}

export function synthesise(firstSample, sampleCount) {
  const samplesPerNote = NOTE_SECONDS * SAMPLES_PER_SECOND;
  const endSample = firstSample + sampleCount;
  const mix = new Float32Array(sampleCount);
  const firstNote = Math.max(0, Math.floor(firstSample / samplesPerNote) - RINGING_NOTES + 1);
  for (let note = firstNote; note * samplesPerNote < endSample; note++) {
    const hz = pitchHz(note);
    const struckAt = note * samplesPerNote;
    const until = Math.min(endSample, struckAt + RINGING_NOTES * samplesPerNote);
    for (let sample = Math.max(firstSample, struckAt); sample < until; sample++) {
      mix[sample - firstSample] += strike(hz, (sample - struckAt) / SAMPLES_PER_SECOND);
    }
  }
  const pcm = Buffer.alloc(sampleCount * BYTES_PER_SAMPLE);
  mix.forEach((level, index) => pcm.writeInt16LE(Math.round(level * 6000), index * BYTES_PER_SAMPLE));
  return pcm;
}

/** The 44 bytes that make the samples a WAV file. Without a count, its sizes say "unknown". */
export function wavHeader(sampleCount = Infinity) {
  const size = (extraBytes) => Math.min(sampleCount * BYTES_PER_SAMPLE + extraBytes, 0xffff_ffff);
  const header = Buffer.from('RIFF....WAVEfmt ....................data....');
  header.writeUInt32LE(size(36), 4);
  header.writeUInt32LE(16, 16); // The length of the format chunk.
  header.writeUInt16LE(1, 20); // PCM.
  header.writeUInt16LE(1, 22); // Channels.
  header.writeUInt32LE(SAMPLES_PER_SECOND, 24);
  header.writeUInt32LE(SAMPLES_PER_SECOND * BYTES_PER_SAMPLE, 28);
  header.writeUInt16LE(BYTES_PER_SAMPLE, 32);
  header.writeUInt16LE(8 * BYTES_PER_SAMPLE, 34);
  header.writeUInt32LE(size(0), 40);
  return header;
}

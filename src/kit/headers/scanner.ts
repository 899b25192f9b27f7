import { isSpace, trimSpace } from './syntax.js';

/** `name` or `name=value`, with quoting removed. */
export interface Pair {
  name: string;
  value?: string;
}

/** A cursor over a field value. It never moves back, which keeps every parser built on it linear. */
export class Scanner {
  protected position = 0;

  constructor(protected readonly text: string) {}

  get done(): boolean {
    return this.position >= this.text.length;
  }

  /** Skips spaces, then tells whether the value ends here or goes on with one of `stops`. */
  at(stops: string): boolean {
    while (isSpace(this.text[this.position])) this.position++;
    return this.done || stops.includes(this.text[this.position]);
  }

  /** Skips spaces, then takes `character` if it is next. */
  take(character: string): boolean {
    if (!this.at(character) || this.done) return false;
    this.position++;
    return true;
  }

  /** The trimmed text before the next of `stops`. */
  until(stops: string): string {
    const start = this.position;
    while (!this.done && !stops.includes(this.text[this.position])) this.position++;
    return trimSpace(this.text.slice(start, this.position));
  }

  /** Moves to the next of `stops` that is outside quotes. */
  skipTo(stops: string): void {
    do {
      this.until(`${stops}"`);
    } while (this.take('"') && this.restOfQuoted() !== undefined);
  }

  /** Reads up to the next of `stops`. A malformed pair is passed over and gives undefined. */
  pair(stops: string): Pair | undefined {
    const name = this.word(`${stops}="`);
    const hasValue = this.take('=');
    const value = hasValue ? this.word(stops) : '';
    if (name && value !== undefined && this.at(stops)) return hasValue ? { name, value } : { name };
    this.skipTo(stops);
    return undefined;
  }

  /** Unquoted text need not be a token: `type=text/html` and `filename=a b.txt` are common. */
  private word(stops: string): string | undefined {
    return this.take('"') ? this.restOfQuoted() : this.until(stops);
  }

  /** What follows an opening quote, unescaped; undefined when the quote is never closed. */
  private restOfQuoted(): string | undefined {
    let content = '';
    while (!this.done) {
      const character = this.text[this.position++];
      if (character === '"') return content;
      content += character === '\\' && this.escapesNext() ? this.text.charAt(this.position++) : character;
    }
    return undefined;
  }

  /** Whether the backslash just read begins a quoted pair. */
  protected escapesNext(): boolean {
    return true;
  }
}

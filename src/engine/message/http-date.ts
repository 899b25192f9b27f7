let text = '';
let validFrom = 0;

/** The value for a Date field, formatted once a second. */
export function currentHttpDate(): string {
  const time = Date.now();
  if (time - validFrom >= 1000 || time < validFrom) {
    validFrom = time - (time % 1000);
    text = new Date(time).toUTCString();
  }
  return text;
}

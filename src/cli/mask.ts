const MASK = '***';
const CREDENTIAL_NAME =
  /auth|cookie|token|secret|passw|session|credential|signature|jwt|key$|^(?:sig|code)$/i;
/** These say how to authenticate, which is what someone who is debugging a 401 needs to see. */
const CHALLENGE_NAME = /^(?:www|proxy)-authenticate$|^access-control-/;

/** Hides user information, and the values of query parameters that are named like credentials. */
export function maskUrls(text: string): string {
  return text
    .replace(/\/\/[^/?#\s]*@/g, `//${MASK}@`)
    .replace(/([?&#])([^=?&#\s]+)=[^&#\s>"]*/g, (whole, mark: string, name: string) =>
      CREDENTIAL_NAME.test(name) ? `${mark}${name}=${MASK}` : whole,
    );
}

/** A field's value as a log may show it. */
export function maskField(name: string, value: string): string {
  if (!CREDENTIAL_NAME.test(name) || CHALLENGE_NAME.test(name)) return maskUrls(value);
  // Only a known scheme, because the first word of anything else may be the secret.
  return (/^(?:basic|bearer|digest|negotiate) /i.exec(value)?.[0] ?? '') + MASK;
}

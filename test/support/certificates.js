// A certificate authority that lives as long as the process, so the repository holds no private key.
import { generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isIP } from 'node:net';

const DAY_MS = 86_400_000;

/** One DER value (X.690 section 8.1) of less than 64 KiB. */
function der(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = content.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}

const sequence = (...parts) => der(0x30, ...parts);
const objectId = (hex) => der(0x06, Buffer.from(hex, 'hex'));
const utcTime = (ms) => der(0x17, new Date(ms).toISOString().replace(/^\d\d|[-:T]|\.\d+/g, ''));

const TRUE = der(0x01, [0xff]);
const ECDSA_WITH_SHA256 = sequence(objectId('2a8648ce3d040302'));
const COMMON_NAME = objectId('550403');
const BASIC_CONSTRAINTS = objectId('551d13');
const SUBJECT_ALT_NAME = objectId('551d11');

const distinguishedName = (commonName) => sequence(der(0x31, sequence(COMMON_NAME, der(0x0c, commonName))));

function ipv6Bytes(address) {
  const canonical = new URL(`http://[${address}]`).hostname.slice(1, -1);
  const [left, right = []] = canonical.split('::').map((side) => side.split(':'));
  const groups = [...left, ...Array(8 - left.length - right.length).fill(''), ...right];
  return Buffer.from(groups.map((group) => group.padStart(4, '0')).join(''), 'hex');
}

function alternativeName(name) {
  if (isIP(name) === 0) return der(0x82, name);
  return der(0x87, isIP(name) === 4 ? name.split('.').map(Number) : ipv6Bytes(name));
}

function newParty(commonName) {
  return { name: distinguishedName(commonName), ...generateKeyPairSync('ec', { namedCurve: 'P-256' }) };
}

const authority = newParty('Sluice test authority');

/** RFC 5280 section 4.1. */
function certify(subject, extensions) {
  const body = sequence(
    der(0xa0, der(0x02, [2])),
    der(0x02, [1], randomBytes(8)),
    ECDSA_WITH_SHA256,
    authority.name,
    sequence(utcTime(Date.now() - DAY_MS), utcTime(Date.now() + 30 * DAY_MS)),
    subject.name,
    subject.publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(...extensions)),
  );
  const certificate = sequence(
    body,
    ECDSA_WITH_SHA256,
    der(0x03, [0], sign('sha256', body, authority.privateKey)),
  );
  const lines = certificate.toString('base64').match(/.{1,64}/g);
  return ['-----BEGIN CERTIFICATE-----', ...lines, '-----END CERTIFICATE-----', ''].join('\n');
}

/** The authority's certificate, as PEM. */
export const ca = certify(authority, [sequence(BASIC_CONSTRAINTS, TRUE, der(0x04, sequence(TRUE)))]);

/** A new `{ key, cert }` in PEM, signed by {@link ca}, for the given host names and IP addresses. */
export function issue({ names = [], commonName = names[0] ?? 'Sluice test' } = {}) {
  const subject = newParty(commonName);
  const extensions = [sequence(BASIC_CONSTRAINTS, der(0x04, sequence()))];
  if (names.length > 0)
    extensions.push(sequence(SUBJECT_ALT_NAME, der(0x04, sequence(...names.map(alternativeName)))));
  return {
    key: subject.privateKey.export({ type: 'pkcs8', format: 'pem' }),
    cert: certify(subject, extensions),
  };
}

// Node and OpenSSL match no wildcard directly under a top-level domain, so the usual names are also spelt out.
const TEST_NAMES = ['a', 'b', 'example', '*.example', 'origin', 'other', 'proxy', '*'].map(
  (label) => `${label}.test`,
);

export const serverIdentity = issue({ names: ['localhost', '127.0.0.1', '::1', ...TEST_NAMES] });

export const clientIdentity = issue({ commonName: 'Sluice test client' });

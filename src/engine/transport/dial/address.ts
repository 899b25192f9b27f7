/** A host name or IP address (IPv6 without brackets), and a port. */
export interface Address {
  host: string;
  port: number;
}

/** `host:port`, as a CONNECT request and an error message write it. */
export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

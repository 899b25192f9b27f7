import { realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import { unlessAbsent } from './file-errors.js';

// On Windows a colon opens a drive or an alternate stream, and trailing dots and spaces are dropped.
const NOT_ONE_NAME = process.platform === 'win32' ? /^$|[/\\:\0]|[. ]$/ : /^\.{0,2}$|[/\0]/;

/** Something inside the root that may be served. */
export interface Entry {
  /** Free of symbolic links. */
  readonly path: string;
  readonly isDirectory: boolean;
}

/** The one place that decides what a request may reach. */
export class Root {
  private constructor(
    readonly path: string,
    private readonly showDotfiles: boolean,
  ) {}

  /** Resolved afresh for each request, since a deployment may point a link at another release. */
  static async open(path: string, showDotfiles: boolean): Promise<Root> {
    return new Root(await realpath(path), showDotfiles);
  }

  allowsName(name: string): boolean {
    return !NOT_ONE_NAME.test(name) && (this.showDotfiles || !name.startsWith('.'));
  }

  /** Follows names down from a directory. Links are followed, but where they end must be allowed too. */
  async find(directory: string, names: readonly string[]): Promise<Entry | undefined> {
    if (!names.every((name) => this.allowsName(name))) return undefined;
    const path = await unlessAbsent(realpath(join(directory, names.join(sep))));
    if (path === undefined || !this.contains(path)) return undefined;
    const stats = await unlessAbsent(stat(path));
    return stats?.isFile() || stats?.isDirectory() ? { path, isDirectory: stats.isDirectory() } : undefined;
  }

  private contains(path: string): boolean {
    const inside = relative(this.path, path);
    return inside === '' || (!isAbsolute(inside) && inside.split(sep).every((name) => this.allowsName(name)));
  }
}

/**
 * The parameters that a pattern names.
 *
 * @example type Params = RouteParams<'/users/{id}/{*path}'>; // { id: string; path: string }
 */
export type RouteParams<Pattern extends string> = string extends Pattern
  ? Record<string, string | undefined>
  : { [Name in Names<Pattern>]: string };

type Names<Text extends string> = Text extends `${string}{${infer Inside}`
  ? NameAt<Inside> | Names<AfterClosingBrace<Inside>>
  : never;

type NameAt<Text extends string> = Before<Before<Text extends `*${infer Rest}` ? Rest : Text, '}'>, ':'>;

type Before<Text extends string, Stop extends string> = Text extends `${infer Head}${Stop}${string}`
  ? Head
  : Text;

/** A constraint may hold braces of its own, as in `{year:\d{4}}`. */
type AfterClosingBrace<
  Text extends string,
  Open extends unknown[] = [],
> = Text extends `\\${string}${infer Rest}`
  ? AfterClosingBrace<Rest, Open>
  : Text extends `${infer First}${infer Rest}`
    ? First extends '}'
      ? Open extends [unknown, ...infer Outer]
        ? AfterClosingBrace<Rest, Outer>
        : Rest
      : AfterClosingBrace<Rest, First extends '{' ? [unknown, ...Open] : Open>
    : '';

import type { Parameter, Part, Segment } from './pattern.js';

/** A tree with a level for each segment, so that a lookup costs by the path's depth and not by the routes. */
export class RouteTree<Route> {
  /** The routes that end here, by method. */
  readonly routes = new Map<string, Route>();
  private readonly literals = new Map<Segment, RouteTree<Route>>();
  /** Set while there is just one literal: comparing a segment is cheaper than hashing it. */
  private soleLiteral: { segment: Segment; tree: RouteTree<Route> } | undefined = undefined;
  /** The narrower ones first. */
  private readonly parameters: { parameter: Parameter; tree: RouteTree<Route> }[] = [];
  private wildcard: RouteTree<Route> | undefined = undefined;

  /** The branch for a part of a pattern, made if it is new. */
  branch(part: Part): RouteTree<Route> {
    if (part.kind === 'wildcard') return (this.wildcard ??= new RouteTree());
    if (part.kind === 'literal') {
      const { segment } = part;
      const tree = this.literals.get(segment) ?? new RouteTree<Route>();
      this.literals.set(segment, tree);
      this.soleLiteral = this.literals.size === 1 ? { segment, tree } : undefined;
      return tree;
    }
    const known = this.parameters.find(({ parameter }) => matchesAlike(parameter, part));
    if (known !== undefined) return known.tree;
    const tree = new RouteTree<Route>();
    this.parameters.push({ parameter: part, tree });
    this.parameters.sort((a, b) => narrowness(b.parameter) - narrowness(a.parameter));
    return tree;
  }

  /**
   * Shows `choose` each set of routes that fits the segments, the most specific first, until it takes one.
   * `values` then holds what that route's parameters matched. No branch is visited twice.
   */
  find(
    segments: readonly Segment[],
    index: number,
    values: string[],
    choose: (routes: ReadonlyMap<string, Route>) => Route | undefined,
  ): Route | undefined {
    if (index === segments.length) return choose(this.routes);
    const segment = segments[index];
    let route = this.literalBranch(segment)?.find(segments, index + 1, values, choose);
    if (route !== undefined || typeof segment !== 'string') return route;
    for (const { parameter, tree } of this.parameters) {
      const value = valueIn(segment, parameter);
      if (value === undefined) continue;
      values.push(value);
      route = tree.find(segments, index + 1, values, choose);
      if (route !== undefined) return route;
      values.pop();
    }
    route = this.wildcard && choose(this.wildcard.routes);
    if (route !== undefined) values.push(segments.slice(index).join('/'));
    return route;
  }

  private literalBranch(segment: Segment): RouteTree<Route> | undefined {
    const { soleLiteral, literals } = this;
    if (soleLiteral !== undefined) return soleLiteral.segment === segment ? soleLiteral.tree : undefined;
    return literals.size === 0 ? undefined : literals.get(segment);
  }
}

function valueIn(segment: string, { prefix, suffix, constraint }: Parameter): string | undefined {
  if (segment.length <= prefix.length + suffix.length) return undefined;
  let value = segment;
  if (prefix.length + suffix.length > 0) {
    if (!segment.startsWith(prefix) || !segment.endsWith(suffix)) return undefined;
    value = segment.slice(prefix.length, segment.length - suffix.length);
  }
  return constraint === undefined || constraint.test(value) ? value : undefined;
}

function matchesAlike(a: Parameter, b: Parameter): boolean {
  return a.prefix === b.prefix && a.suffix === b.suffix && a.constraint?.source === b.constraint?.source;
}

function narrowness({ prefix, suffix, constraint }: Parameter): number {
  return 2 * (prefix.length + suffix.length) + (constraint === undefined ? 0 : 1);
}

import { cellAt, cellSize, side, type Point } from "./hilbert";

export interface Coverage {
  text: string;
  entries: number;
  addresses: number;
  /** The list's addresses in each /16. */
  cells: Uint32Array;
}

/** Yields the IPv4 prefixes and addresses of a text list, each with the first /16 that it touches. */
function* entriesOf(text: string) {
  for (const [entry, a, b, bits = "32"] of text.matchAll(/^(\d+)\.(\d+)\.\d+\.\d+(?:\/(\d+))?$/gm)) {
    yield { entry, cell: Number(a) * 256 + Number(b), size: 2 ** (32 - Number(bits)) };
  }
}

/** Reads a text list whose entries do not overlap. */
export function readCoverage(text: string): Coverage {
  const coverage = { text, entries: 0, addresses: 0, cells: new Uint32Array(side * side) };
  for (const { cell, size } of entriesOf(text)) {
    if (size >= cellSize) coverage.cells.fill(cellSize, cell, cell + size / cellSize);
    else coverage.cells[cell] = (coverage.cells[cell] ?? 0) + size;
    coverage.entries++;
    coverage.addresses += size;
  }
  return coverage;
}

/** Returns the entries that lie in a /16, or the one that covers it. */
export function entriesIn({ text }: Coverage, wanted: number): string[] {
  const found = [];
  for (const { entry, cell, size } of entriesOf(text)) {
    if (cell <= wanted && wanted < cell + Math.ceil(size / cellSize)) found.push(entry);
  }
  return found;
}

/** Returns the nearest dot within reach that the list has. A dot is too small for a finger to hit. */
export function nearestDot({ cells }: Coverage, [x, y]: Point, reach: number): Point {
  let nearest: Point = [x, y];
  let least = Infinity;
  for (let u = Math.max(0, x - reach); u <= Math.min(side - 1, x + reach); u++) {
    for (let v = Math.max(0, y - reach); v <= Math.min(side - 1, y + reach); v++) {
      const distance = Math.hypot(u - x, v - y);
      if (distance < least && cells[cellAt(u, v)]) [nearest, least] = [[u, v], distance];
    }
  }
  return nearest;
}

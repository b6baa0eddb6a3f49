/** The map has side × side cells, one for each /16. */
export const side = 256;
export const cellSize = 2 ** 16;

export type Point = readonly [x: number, y: number];

/** Returns the /16 at a point, on a curve that keeps neighbouring addresses together. */
export function cellAt(x: number, y: number): number {
  let cell = 0;
  for (let half = side / 2; half >= 1; half /= 2) {
    const right = x >= half;
    const low = y >= half;
    cell = cell * 4 + (right ? (low ? 2 : 3) : low ? 1 : 0);
    [x, y] = [x % half, y % half];
    // The upper quarters are mirrored, so that the curve's ends meet.
    if (!low) [x, y] = right ? [half - 1 - y, half - 1 - x] : [y, x];
  }
  return cell;
}

export const prefixOf = (cell: number): string => `${cell >> 8}.${cell & 255}.0.0/16`;

import { useEffect, useRef } from "preact/hooks";
import { cellAt, cellSize, side, type Point } from "./hilbert";

// The legend in map.css has the same colours. They suit both themes.
function colour(addresses: number): number[] {
  if (addresses === 0) return [0, 0, 0, 0];
  if (addresses < 256) return [232, 121, 23, 255];
  return [59, 130, 246, addresses === cellSize ? 255 : 130];
}

function paint(canvas: HTMLCanvasElement, cells?: Uint32Array): void {
  const image = new ImageData(side, side);
  for (let i = 0; cells && i < side * side; i++) {
    image.data.set(colour(cells[cellAt(i % side, Math.floor(i / side))] ?? 0), i * 4);
  }
  canvas.getContext("2d")?.putImageData(image, 0, 0);
}

const steps: Record<string, Point> = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const onMap = (n: number) => Math.max(0, Math.min(side - 1, Math.floor(n)));

/** The /4 blocks, whose first addresses label the map. */
const landmarks = Array.from({ length: 16 }, (_, i) => {
  const [x, y] = [(i % 4) * 64, Math.floor(i / 4) * 64];
  return { x, y, octet: (cellAt(x, y) >> 12) * 16 };
});

interface Props {
  label: string;
  cells?: Uint32Array;
  point?: Point;
  /** The reach is how many dots away the one that was meant may lie. */
  onPoint(point: Point, reach: number): void;
}

export function Picture({ label, cells, point, onPoint }: Props) {
  const canvas = useRef<HTMLCanvasElement>(null);
  useEffect(() => void (canvas.current && paint(canvas.current, cells)), [cells]);

  const pointOf = ({ clientX, clientY }: MouseEvent): Point => {
    const { left = 0, top = 0, width = side } = canvas.current?.getBoundingClientRect() ?? {};
    return [onMap(((clientX - left) / width) * side), onMap(((clientY - top) / width) * side)];
  };
  const onKey = (event: KeyboardEvent) => {
    const [x, y] = point ?? [side / 2, side / 2];
    const step = steps[event.key];
    if (event.key === "Enter") onPoint([x, y], side);
    if (!step) return;
    event.preventDefault();
    const stride = event.shiftKey ? 16 : 1;
    onPoint([onMap(x + step[0] * stride), onMap(y + step[1] * stride)], 0);
  };
  return (
    <div class="picture" tabIndex={0} role="application" aria-label={`${label}. Arrow keys move, and Enter goes to the nearest dot.`}
      onKeyDown={onKey} onClick={(e) => onPoint(pointOf(e), matchMedia("(pointer: coarse)").matches ? 12 : 3)}>
      <canvas ref={canvas} width={side} height={side} />
      <svg viewBox={`0 0 ${side} ${side}`} aria-hidden="true">
        <path d="M64 0V256M128 0V256M192 0V256M0 64H256M0 128H256M0 192H256" />
        {landmarks.map(({ x, y, octet }) => <text x={x + 3} y={y + 9}>{octet}</text>)}
        {point && <circle cx={point[0] + 0.5} cy={point[1] + 0.5} r={4} />}
      </svg>
    </div>
  );
}

// The data that data.go puts in the page.

/** Numbers, with null for one that is not finite. */
type Column = (number | null)[];

interface Span {
  from: number;
  to: number;
}

interface Bound {
  span: Span;
  value: number;
}

interface LineData {
  label: string;
  colour: string;
  /** Indices into PageData.columns. Lines with the same x can be paired point by point. */
  x: number;
  y: number;
  dots: number[];
  /** The points are samples, and are not joined. */
  marks?: boolean;
  /** How far to shade on each side. */
  band?: Column;
}

interface MapData {
  /** The shape of the array. */
  rows: number;
  cols: number;
  range: Span;
  /** The cells in each band of elements. */
  width: number;
  /** Base64 of two bytes for each cell, high byte first, band by band from the bottom. */
  levels: string;
  /** 0xRRGGBB, from the low end of the range. */
  shades: number[];
}

interface ChartData {
  title: string;
  xLabel: string;
  log: boolean;
  wholeX: boolean;
  /** Charts against time zoom and hover together. */
  timed: boolean;
  /** Whether the series is offered for plotting against another. */
  pairs: boolean;
  x: Span;
  y: Span;
  /** In place of lines. */
  map: MapData | null;
  lines: LineData[];
  bounds: Bound[];
  boundaries: number[];
  faults: Span[];
}

interface PageData {
  columns: Column[];
  /** By the data-charts attribute of the element that shows them. */
  groups: ChartData[][];
}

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

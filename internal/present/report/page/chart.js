// One chart on the page, with its hover and zoom.

const axisFont = "12px system-ui, sans-serif";

/** The width that the labels of a vertical axis need. @param {string[]} labels */
function gutter(labels) {
  return Math.max(54, ...labels.map((label) => 14 + 7 * label.length));
}

/**
 * The distance between ticks, which a deep zoom widens for its longer labels.
 * @param {uPlot} _plot @param {number} _axis @param {number} from @param {number} to
 */
function tickSpace(_plot, _axis, from, to) {
  return 46 + 9 * Math.max(0, Math.log10(Math.max(Math.abs(from), Math.abs(to)) / (to - from)));
}

/** A line that draws nothing. @returns {uPlot.Series} */
function noSeries() {
  return { facets: [{ scale: "x", auto: true }, { scale: "y", auto: true }], paths: () => null, points: { show: false } };
}

/** @typedef {{ line: number, index: number }} Hit */

class Chart {
  /** @param {HTMLElement} parent @param {ChartData} data @param {Column[]} columns @param {Links} links */
  constructor(parent, data, columns, links) {
    this.data = data;
    this.columns = columns;
    this.links = links;
    this.xScale = new Scale(data.x, false);
    this.yScale = new Scale(data.y, data.log);
    this.lines = data.lines.map(({ x, y }) => [this.xScale.positions(columns[x]), this.yScale.positions(columns[y])]);
    this.map = data.map && new HeatMap(data.map, data);
    this.whole = {
      x: padded(this.xScale.positionsOf(data.x), data.timed ? 0 : 0.03),
      y: this.fitted(this.yScale.positionsOf(data.y)),
    };
    this.view = this.whole;
    this.hovered = false;
    /** @type {Hit | null} */
    this.hit = null;

    this.figure = parent.appendChild(document.createElement("figure"));
    const caption = this.figure.appendChild(document.createElement("figcaption"));
    caption.appendChild(document.createElement("span")).textContent = data.title;
    this.readout = caption.appendChild(document.createElement("output"));
    this.plot = new uPlot(this.options(), this.facets(), this.figure);
    this.plot.over.addEventListener("mouseenter", () => (this.hovered = true));
    this.plot.over.addEventListener("mouseleave", () => this.leave());
    if (!this.map && !this.lines.some(([, ys]) => ys.some((y) => y !== null))) {
      this.plot.over.classList.add("undefined");
    }
    this.resizing = new ResizeObserver(() => requestAnimationFrame(() => this.plot.setSize(this.size())));
    this.resizing.observe(this.figure);
    links.add(this);
  }

  remove() {
    this.resizing.disconnect();
    this.plot.destroy();
    this.figure.remove();
  }

  /** In uPlot's second mode each line has its own x. Its types describe only the first. */
  facets() {
    const lines = this.lines.length > 0 ? this.lines : [[[], []]]; // it needs one
    return /** @type {uPlot.AlignedData} */ (/** @type {unknown} */ ([null, ...lines]));
  }

  size() {
    const width = Math.max(this.figure.clientWidth, 200);
    return { width, height: Math.round(Math.min(Math.max(0.66 * width, 220), this.data.timed ? 250 : 340)) };
  }

  /** The vertical view that shows a span of positions. @param {Span} span @returns {Span} */
  fitted(span) {
    if (this.map) return span;
    if (!this.data.log) return padded(span, 0.06);
    return padded({ from: Math.floor(span.from), to: Math.floor(span.to) + 1 }, 0.02);
  }

  /** @returns {uPlot.Options} */
  options() {
    const caption = { label: this.data.xLabel, labelSize: 18, labelFont: axisFont };
    return {
      ...this.size(),
      mode: 2,
      padding: [this.map ? 20 : 6, 20, 0, 0],
      legend: { show: false },
      scales: {
        x: { time: false, range: () => [this.view.x.from, this.view.x.to] },
        y: { range: () => [this.view.y.from, this.view.y.to] },
      },
      axes: [
        { ...this.axis(this.xScale, this.data.wholeX), space: tickSpace, size: 24, ...caption },
        { ...this.axis(this.yScale, this.data.log || this.map !== null), space: 28, size: (_, labels) => gutter(labels ?? []) },
      ],
      series: [{}, ...(this.lines.length > 0 ? this.data.lines.map((line, i) => this.series(line, i)) : [noSeries()])],
      cursor: {
        y: !this.data.timed,
        drag: { x: true, y: true, uni: 30, dist: 4, setScale: false },
        bind: { dblclick: () => () => (this.links.zoom(this, null, null), null) },
        points: { size: 8 },
        dataIdx: (plot, series) => {
          if (series === 1) this.hit = this.nearest(plot);
          return this.hit?.line === series - 1 ? this.hit.index : null;
        },
      },
      hooks: {
        drawAxes: [(plot) => this.map?.paint(plot, this.xScale, this.yScale), (plot) => paintBackground(plot, this.data, this.xScale, this.yScale)],
        setCursor: [(plot) => this.follow(plot)],
        setSelect: [(plot) => this.select(plot)],
      },
    };
  }

  /** @param {Scale} scale @param {boolean} whole @returns {uPlot.Axis} */
  axis(scale, whole) {
    const least = whole ? (scale.log ? 1 : 1 / scale.unit) : 0;
    return {
      font: axisFont,
      stroke: "#333",
      gap: 2,
      grid: { stroke: "#eee", width: 1 },
      ticks: { stroke: "#555", width: 1, size: 4 },
      incrs: roundSteps.filter((step) => step >= 0.999 * least),
      values: (_, positions) => scale.labels(positions),
    };
  }

  /** @param {LineData} line @param {number} i @returns {uPlot.Series} */
  series(line, i) {
    const [xs, ys] = this.lines[i];
    return {
      facets: [{ scale: "x", auto: true }, { scale: "y", auto: true }],
      stroke: line.colour,
      fill: line.colour + (line.band ? "38" : xs.length > fewMarks ? "60" : ""),
      width: 1.7,
      cap: "round",
      pxAlign: 0,
      paths: (plot) => {
        const clip = new Path2D();
        clip.rect(plot.bbox.left, plot.bbox.top, plot.bbox.width, plot.bbox.height);
        if (line.marks) return { fill: marksAt(plot, xs, ys), clip };
        return { stroke: pathThrough(plot, xs, ys), fill: line.band && bandAround(plot, xs, this.columns[line.y], line.band, this.yScale), clip };
      },
      points: { show: false, filter: (plot) => uncrowded(plot, xs, ys, line.dots, this.data.timed), size: 4.5, width: 0, fill: line.colour },
    };
  }

  /** The point nearest the cursor. Against time, height only decides between lines. @param {uPlot} plot */
  nearest(plot) {
    const { left = -1, top = -1 } = plot.cursor;
    const weight = !this.hovered ? 0 : this.data.timed ? 0.1 : 1;
    /** @type {Hit | null} */
    let hit = null;
    let least = this.hovered ? Infinity : 16; // another chart's time may lie outside this one's phases
    for (const [line, [xs, ys]] of this.lines.entries()) {
      for (const [index, x] of xs.entries()) {
        const y = ys[index];
        if (x === null || y === null) continue;
        const distance = Math.hypot(plot.valToPos(x, "x") - left, weight * (plot.valToPos(y, "y") - top));
        if (distance < least) [hit, least] = [{ line, index }, distance];
      }
    }
    return hit;
  }

  /** @param {uPlot} plot */
  follow(plot) {
    const { left = -1, top = -1 } = plot.cursor;
    this.readout.textContent = left < 0 || this.hit === null ? "" : this.describe(this.hit);
    if (this.map && this.hovered && left >= 0) {
      this.readout.textContent = this.map.describe(this.xScale.value(plot.posToVal(left, "x")), this.yScale.value(plot.posToVal(top, "y")));
    }
    if (this.hovered && left >= 0) this.links.hover(this, this.xScale.value(plot.posToVal(left, "x")));
  }

  leave() {
    this.hovered = false;
    if (this.map) this.readout.textContent = "";
    this.links.hover(this, null);
  }

  /** @param {Hit} hit */
  describe({ line, index }) {
    const { label, x, y } = this.data.lines[line];
    const up = formatNumber(this.columns[y][index] ?? NaN, this.data.log ? 2 : 7);
    const across = formatNumber(this.columns[x][index] ?? NaN, this.data.wholeX || this.view !== this.whole ? 9 : 5);
    return up + (this.hovered ? ` at ${this.data.xLabel} = ${across}` : "") + (label && ` (${label})`);
  }

  /** Puts the cursor at a value of x, or takes it away. @param {number | null} x */
  point(x) {
    this.plot.setCursor({ left: x === null ? -10 : this.plot.valToPos(this.xScale.position(x), "x"), top: x === null ? -10 : 0 });
  }

  /** Zooms to what was dragged over. @param {uPlot} plot */
  select(plot) {
    const { left, top, width, height } = plot.select;
    if (width <= 0 || height <= 0) return;
    const x = { from: this.xScale.value(plot.posToVal(left, "x")), to: this.xScale.value(plot.posToVal(left + width, "x")) };
    const y = { from: plot.posToVal(top + height, "y"), to: plot.posToVal(top, "y") };
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    const finest = 1e-9; // the page holds no more digits
    if (x.to - x.from > finest * this.xScale.unit && y.to - y.from > finest) {
      this.links.zoom(this, x, height < plot.over.clientHeight - 1 ? y : null);
    }
  }

  /** Shows a span of values across and of positions up; null is the whole. @param {Span | null} x @param {Span | null} y */
  show(x, y) {
    const across = x ? this.xScale.positionsOf(x) : this.whole.x;
    this.view = x === null ? this.whole : { x: across, y: y ?? this.heightWithin(across) ?? this.whole.y };
    this.figure.classList.toggle("zoomed", x !== null);
    this.plot.batch(() => {
      this.plot.setScale("x", { min: this.view.x.from, max: this.view.x.to });
      this.plot.setScale("y", { min: this.view.y.from, max: this.view.y.to });
    });
  }

  /** The vertical view of the points in a span, or null if they are level. @param {Span} span */
  heightWithin(span) {
    const height = { from: Infinity, to: -Infinity };
    for (const [xs, ys] of this.lines) {
      for (const [j, y] of ys.entries()) {
        // A point just outside counts, since the line to it is seen.
        const near = [xs[j - 1], xs[j], xs[j + 1]].filter((x) => typeof x === "number");
        if (y !== null && Math.max(...near) >= span.from && Math.min(...near) <= span.to) {
          [height.from, height.to] = [Math.min(height.from, y), Math.max(height.to, y)];
        }
      }
    }
    return height.to - height.from > 1e-4 * (this.whole.y.to - this.whole.y.from) ? this.fitted(height) : null;
  }
}

// What is painted on a chart's canvas beside uPlot's axes.

/**
 * Joins points in their order, which need not be that of x. uPlot's own paths need x to rise.
 * @param {uPlot} plot @param {Column} xs @param {Column} ys
 */
function pathThrough(plot, xs, ys) {
  const path = new Path2D();
  let joined = false;
  xs.forEach((x, j) => {
    const y = ys[j];
    if (x !== null && y !== null) {
      const [left, top] = [plot.valToPos(x, "x", true), plot.valToPos(y, "y", true)];
      if (!joined) path.moveTo(left, top);
      path.lineTo(left, top);
    }
    joined = x !== null && y !== null;
  });
  return path;
}

/** More samples than this are drawn small and faint, or they would hide the curve. */
const fewMarks = 150;

/** A disc at each point. @param {uPlot} plot @param {Column} xs @param {Column} ys */
function marksAt(plot, xs, ys) {
  const path = new Path2D();
  const radius = (xs.length > fewMarks ? 1.3 : 2.8) * uPlot.pxRatio;
  xs.forEach((x, j) => {
    const y = ys[j];
    if (x === null || y === null) return;
    const [left, top] = [plot.valToPos(x, "x", true), plot.valToPos(y, "y", true)];
    path.moveTo(left + radius, top);
    path.arc(left, top, radius, 0, 2 * Math.PI);
  });
  return path;
}

/**
 * The outline of a band around some values.
 * @param {uPlot} plot @param {Column} xs @param {Column} values @param {Column} band @param {Scale} scale
 */
function bandAround(plot, xs, values, band, scale) {
  const known = [...xs.keys()].filter((j) => xs[j] !== null && values[j] !== null && band[j] !== null);
  const back = [...known].reverse();
  const edge = (/** @type {number} */ j, /** @type {number} */ side) => scale.position((values[j] ?? 0) + side * (band[j] ?? 0));
  return pathThrough(plot, [...known, ...back].map((j) => xs[j]), [...known.map((j) => edge(j, 1)), ...back.map((j) => edge(j, -1))]);
}

/**
 * The dots that have room. The others would only thicken the line, and appear as a zoom draws them apart.
 * Against time only their distance in time counts, so that all such charts agree.
 * @param {uPlot} plot @param {Column} xs @param {Column} ys @param {number[]} dots @param {boolean} timed
 */
function uncrowded(plot, xs, ys, dots, timed) {
  const spacing = timed ? 5 : 7;
  let length = 0;
  let gaps = 0;
  for (const [k, j] of dots.slice(1).entries()) {
    const [x0, x1] = [xs[dots[k]], xs[j]].map((x) => plot.valToPos(x ?? NaN, "x"));
    const [y0, y1] = [ys[dots[k]], ys[j]].map((y) => plot.valToPos(y ?? NaN, "y"));
    const distance = Math.hypot(x1 - x0, timed ? 0 : y1 - y0);
    if (distance >= 0 && Math.max(x0, x1) >= 0 && Math.min(x0, x1) <= plot.width) [length, gaps] = [length + distance, gaps + 1];
  }
  return dots.length > 0 && length >= spacing * gaps ? dots : null;
}

/**
 * Paints the faults, phase boundaries, bounds and frame, which lie under the lines.
 * @param {uPlot} plot @param {ChartData} chart @param {Scale} xScale @param {Scale} yScale
 */
function paintBackground(plot, chart, xScale, yScale) {
  const { ctx, bbox } = plot;
  const pixel = uPlot.pxRatio;
  const left = (/** @type {number} */ x) => plot.valToPos(xScale.position(x), "x", true);
  const top = (/** @type {number} */ y) => plot.valToPos(yScale.position(y), "y", true);
  // A zoom puts ends far outside the chart, and the canvas would work out every dash on the way there.
  const clipped = (/** @type {number} */ x) => Math.min(Math.max(left(x), bbox.left - 9), bbox.left + bbox.width + 9);
  /** @param {number[]} dashes @param {number} x0 @param {number} y0 @param {number} x1 @param {number} y1 */
  const rule = (dashes, x0, y0, x1, y1) => {
    ctx.setLineDash(dashes.map((length) => length * pixel));
    ctx.beginPath();
    ctx.moveTo(x0, y0);
    ctx.lineTo(x1, y1);
    ctx.stroke();
  };

  ctx.save();
  ctx.lineWidth = pixel;
  ctx.strokeStyle = "#555";
  ctx.setLineDash([]);
  ctx.strokeRect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  // A shade would falsify the colours of a heat map, which gets a bar along its top.
  ctx.fillStyle = chart.map ? "#c0272d" : "#c0272d2a";
  for (const { from, to } of chart.faults) {
    ctx.fillRect(clipped(from) - 4 * pixel, bbox.top, clipped(to) - clipped(from) + 8 * pixel, chart.map ? 5 * pixel : bbox.height);
  }
  for (const x of chart.boundaries) {
    rule([1.5, 3], left(x), bbox.top, left(x), bbox.top + bbox.height);
  }
  for (const { span, value } of chart.bounds) {
    rule([6, 4], clipped(span.from), top(value), clipped(span.to), top(value));
  }
  ctx.restore();
}

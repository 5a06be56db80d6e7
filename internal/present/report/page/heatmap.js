// A large array over time, as colours.

/** The level of a cell that has no value. The others divide the range evenly. */
const noLevel = 0xffff;

class HeatMap {
  /** @param {MapData} data @param {ChartData} chart */
  constructor(data, chart) {
    this.data = data;
    this.chart = chart;
    this.levels = new DataView(Uint8Array.from(atob(data.levels), (letter) => letter.charCodeAt(0)).buffer);
    this.height = this.levels.byteLength / 2 / data.width;
    this.picture = Object.assign(document.createElement("canvas"), { width: data.width, height: this.height });
    const pixels = new ImageData(data.width, this.height);
    const colours = new DataView(pixels.data.buffer);
    for (let band = 0; band < this.height; band++) {
      for (let cell = 0; cell < data.width; cell++) {
        const shade = data.shades[Math.round(this.fraction(band, cell) * (data.shades.length - 1))];
        if (shade !== undefined) colours.setUint32(4 * ((this.height - 1 - band) * data.width + cell), shade * 256 + 255);
      }
    }
    this.picture.getContext("2d")?.putImageData(pixels, 0, 0);
  }

  /** How far a cell lies in the range, or NaN. @param {number} band @param {number} cell */
  fraction(band, cell) {
    const level = this.levels.getUint16(2 * (band * this.data.width + cell));
    return level === noLevel ? NaN : level / (noLevel - 1);
  }

  /** Paints the cells, and the scale of colours above them. @param {uPlot} plot @param {Scale} xScale @param {Scale} yScale */
  paint(plot, xScale, yScale) {
    const { ctx, bbox } = plot;
    const { x, y } = this.chart;
    const pixel = uPlot.pxRatio;
    const [left, right] = [x.from, x.to].map((value) => plot.valToPos(xScale.position(value), "x", true));
    const [bottom, top] = [y.from, y.to].map((value) => plot.valToPos(yScale.position(value), "y", true));
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.imageSmoothingEnabled = false;
    ctx.drawImage(this.picture, left, top, right - left, bottom - top);
    ctx.restore();

    const [low, high] = [this.data.range.from, this.data.range.to].map((value) => formatNumber(value, 4));
    const middle = bbox.top - 10 * pixel;
    ctx.save();
    ctx.font = `${12 * pixel}px system-ui, sans-serif`;
    ctx.fillStyle = "#333";
    ctx.textBaseline = "middle";
    ctx.textAlign = "left";
    const start = bbox.left + ctx.measureText(low).width + 5 * pixel;
    const end = bbox.left + bbox.width - ctx.measureText(high).width - 5 * pixel;
    ctx.fillText(low, bbox.left, middle);
    ctx.fillText(high, end + 5 * pixel, middle);
    const gradient = ctx.createLinearGradient(start, 0, end, 0);
    this.data.shades.forEach((shade, k, all) => gradient.addColorStop(k / (all.length - 1), "#" + shade.toString(16).padStart(6, "0")));
    ctx.fillStyle = gradient;
    ctx.fillRect(start, middle - 4 * pixel, end - start, 8 * pixel);
    ctx.restore();
  }

  /** Names the elements at a point of the chart, and gives their value. @param {number} across @param {number} up */
  describe(across, up) {
    const { rows, cols, range, width } = this.data;
    const among = (/** @type {number} */ value, /** @type {Span} */ span, /** @type {number} */ count) =>
      Math.min(Math.max(Math.floor((count * (value - span.from)) / (span.to - span.from)), 0), count - 1);
    const band = among(up, this.chart.y, this.height);
    const fraction = this.fraction(band, among(across, this.chart.x, width));
    if (Number.isNaN(fraction)) return "";
    const [first, next] = [band, band + 1].map((k) => Math.ceil((k * rows * cols) / this.height));
    const index = (/** @type {number} */ k) => (cols === 1 ? `[${k}]` : `[${Math.floor(k / cols)}][${k % cols}]`);
    const elements = index(first) + (next > first + 1 ? ` to ${index(next - 1)}` : "");
    return `${elements}: ${formatNumber(range.from + fraction * (range.to - range.from), 4)} at ${this.chart.xLabel} = ${formatNumber(across, 4)}`;
  }
}

package plot

import (
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

// dotSpacing is the least mean distance between the dots of a line, in points. Closer ones would only thicken it.
const dotSpacing = 3.5

// panel is one chart of a figure.
type panel struct {
	pen   *pen
	chart *chart.Chart
	x, y  axis
	frame vg.Rectangle
}

func newPanel(pen *pen, c *chart.Chart) *panel {
	sides := 0.0
	if c.Time == nil {
		sides = 0.04
	}
	y := newAxis(c.YRange(), 0.06, false)
	if c.Map != nil {
		y = newAxis(c.YRange(), 0, true)
	}
	return &panel{pen: pen, chart: c, x: newAxis(c.XRange(), sides, c.WholeX), y: y}
}

// gutter returns the room that the labels need on the left.
func (p *panel) gutter() (widest vg.Length) {
	for _, label := range p.y.labels {
		widest = max(widest, p.pen.width(label))
	}
	return widest + 20
}

func (p *panel) at(x, y float64) vg.Point {
	size := p.frame.Size()
	return p.frame.Min.Add(vg.Point{X: vg.Length(p.x.fraction(x)) * size.X, Y: vg.Length(p.y.fraction(y)) * size.Y})
}

func (p *panel) draw(cell vg.Rectangle, gutter vg.Length) {
	p.frame = vg.Rectangle{Min: cell.Min.Add(vg.Point{X: gutter, Y: 29}), Max: cell.Max.Sub(vg.Point{X: 10, Y: 5})}
	if p.chart.Matrix != nil {
		p.drawMatrix(p.chart.Matrix, cell)
		return
	}
	if p.chart.Map != nil {
		p.frame.Max.Y -= scaleHeight
	}
	for _, fault := range p.chart.Faults {
		slack := vg.Point{X: 1.5} // so that a single time shows
		p.pen.fill(faultShade, vg.Rectangle{Min: p.at(fault.From, p.y.From).Sub(slack), Max: p.at(fault.To, p.y.To).Add(slack)})
	}
	p.drawTicks()
	if p.chart.Map != nil {
		p.drawMap(p.chart.Map)
	}
	for _, line := range p.chart.Lines {
		p.drawBand(line)
	}
	p.drawLimits()
	p.pen.SetLineStyle(draw.LineStyle{Color: ink, Width: 0.6})
	p.pen.Stroke(p.frame.Path())
	for _, line := range p.chart.Lines {
		p.drawLine(line)
	}
	size := p.frame.Size()
	middle := p.frame.Min.Add(size.Scale(0.5))
	if p.chart.Empty() {
		p.pen.write("no finite values", faultColour, middle, draw.XCenter)
	}
	p.pen.write(p.pen.shorten(p.chart.XLabel, size.X), ink, vg.Point{X: middle.X, Y: p.frame.Min.Y - 21}, draw.XCenter)
	p.pen.writeUpwards(p.pen.shorten(p.chart.Title, size.Y+10), vg.Point{X: cell.Min.X + 7, Y: middle.Y})
}

func (p *panel) stroke(style draw.LineStyle, points ...vg.Point) { p.pen.StrokeLines(style, points) }

func (p *panel) drawTicks() {
	grid, tick := draw.LineStyle{Color: gridColour, Width: 0.5}, draw.LineStyle{Color: ink, Width: 0.6}
	var free vg.Length // where the last label ended
	for i, x := range p.x.ticks {
		foot := p.at(x, p.y.From)
		p.stroke(grid, foot, p.at(x, p.y.To))
		p.stroke(tick, foot, foot.Sub(vg.Point{Y: 2.5}))
		if half := p.pen.width(p.x.labels[i]) / 2; foot.X-half > free {
			p.pen.write(p.x.labels[i], ink, foot.Sub(vg.Point{Y: 9}), draw.XCenter)
			free = foot.X + half + 3
		}
	}
	for i, y := range p.y.ticks {
		foot := p.at(p.x.From, y)
		p.stroke(grid, foot, p.at(p.x.To, y))
		p.stroke(tick, foot, foot.Sub(vg.Point{X: 2.5}))
		p.pen.write(p.y.labels[i], ink, foot.Sub(vg.Point{X: 4.5}), draw.XRight)
	}
}

func (p *panel) drawLimits() {
	for _, x := range p.chart.Boundaries {
		if x > p.x.From && x < p.x.To {
			p.stroke(draw.LineStyle{Color: faint, Width: 0.6, Dashes: []vg.Length{1, 2}}, p.at(x, p.y.From), p.at(x, p.y.To))
		}
	}
	for _, b := range p.chart.Bounds {
		if b.Value >= p.y.From && b.Value <= p.y.To {
			p.stroke(draw.LineStyle{Color: faint, Width: 0.7, Dashes: []vg.Length{4, 2.5}}, p.at(b.Span.From, b.Value), p.at(b.Span.To, b.Value))
		}
	}
}

func (p *panel) drawLine(line chart.Line) {
	if line.Marks {
		p.drawMarks(line)
		return
	}
	dot := func(at vg.Point) {
		draw.CircleGlyph{}.DrawGlyph(&p.pen.Canvas, draw.GlyphStyle{Color: line.Colour, Radius: 1.4}, at)
	}
	var length float64
	for _, piece := range pieces(line) {
		var points []vg.Point
		for j := piece.from; j < piece.to; j++ {
			// Points too close to see apart only make the file larger, and the joins ragged.
			at := p.at(line.X[j], line.Y[j])
			if len(points) == 0 {
				points = append(points, at)
			} else if step := at.Sub(points[len(points)-1]); step.Dot(step) > 0.04 {
				points, length = append(points, at), length+math.Hypot(float64(step.X), float64(step.Y))
			}
		}
		if len(points) == 1 {
			dot(points[0])
		} else {
			p.stroke(draw.LineStyle{Color: line.Colour, Width: 1.2}, points...)
		}
	}
	if p.chart.Time != nil && len(line.Dots) > 0 { // by time alone, so that all panels of a figure agree
		length = float64(p.at(line.X[line.Dots[len(line.Dots)-1]], 0).X - p.at(line.X[line.Dots[0]], 0).X)
	}
	if length < dotSpacing*float64(len(line.Dots)-1) {
		return
	}
	for _, j := range line.Dots {
		if drawable(line, j) {
			dot(p.at(line.X[j], line.Y[j]))
		}
	}
}

// piece is an unbroken range of the points of a line.
type piece struct{ from, to int }

func pieces(line chart.Line) (found []piece) {
	for j := range line.X {
		switch n := len(found); {
		case !drawable(line, j):
		case n > 0 && found[n-1].to == j:
			found[n-1].to++
		default:
			found = append(found, piece{j, j + 1})
		}
	}
	return found
}

func drawable(line chart.Line, j int) bool {
	return chart.Drawable(line.X[j]) && chart.Drawable(line.Y[j])
}

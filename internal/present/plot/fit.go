package plot

import (
	"image/color"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

// drawBand shades around a line, within the frame.
func (p *panel) drawBand(line chart.Line) {
	var upper, lower []vg.Point
	for j, half := range line.Band {
		if drawable(line, j) && chart.Drawable(half) {
			upper = append(upper, p.at(line.X[j], min(line.Y[j]+half, p.y.To)))
			lower = append(lower, p.at(line.X[j], max(line.Y[j]-half, p.y.From)))
		}
	}
	slices.Reverse(lower)
	p.pen.FillPolygon(faded(line.Colour, 0x38), append(upper, lower...))
}

func faded(c chart.Colour, alpha uint8) color.Color {
	return color.NRGBA{R: uint8(c >> 16), G: uint8(c >> 8), B: uint8(c), A: alpha}
}

// drawMarks draws samples, smaller and fainter where they are so many that they would hide the curve.
func (p *panel) drawMarks(line chart.Line) {
	const few = 150
	style := draw.GlyphStyle{Color: line.Colour, Radius: 1.7}
	if len(line.X) > few {
		style = draw.GlyphStyle{Color: faded(line.Colour, 0x60), Radius: 0.8}
	}
	p.pen.SetColor(style.Color)
	for j := range line.X {
		if drawable(line, j) {
			draw.CircleGlyph{}.DrawGlyph(&p.pen.Canvas, style, p.at(line.X[j], line.Y[j]))
		}
	}
}

// drawMatrix numbers the names down the side, and puts those numbers under the columns.
func (p *panel) drawMatrix(m *chart.Matrix, cell vg.Rectangle) {
	var labels []string
	var gutter vg.Length
	for i, name := range m.Names {
		labels = append(labels, p.pen.shorten(name, cell.Size().X/3)+" "+strconv.Itoa(i+1))
		gutter = max(gutter, p.pen.width(labels[i])+8)
	}
	left, count := cell.Min.X+gutter, vg.Length(len(m.Names))
	size := vg.Point{X: (p.frame.Max.X - left) / count, Y: p.frame.Size().Y / count}
	for i, row := range m.Values {
		bottom := p.frame.Max.Y - vg.Length(i+1)*size.Y
		p.pen.write(labels[i], ink, vg.Point{X: left - 3, Y: bottom + size.Y/2}, draw.XRight)
		p.pen.write(strconv.Itoa(i+1), ink, vg.Point{X: left + (vg.Length(i)+0.5)*size.X, Y: p.frame.Min.Y - 9}, draw.XCenter)
		for j, value := range row {
			corner := vg.Point{X: left + vg.Length(j)*size.X, Y: bottom}
			p.pen.fill(chart.Tint(value), vg.Rectangle{Min: corner, Max: corner.Add(size)})
			text := strings.NewReplacer("0.", ".", "1.00", "1", "-", "−").Replace(strconv.FormatFloat(value, 'f', 2, 64))
			if p.pen.width("−.00") < size.X {
				p.pen.write(text, ink, corner.Add(size.Scale(0.5)), draw.XCenter)
			}
		}
	}
	p.pen.write("correlation: blue is positive", ink, vg.Point{X: (left + p.frame.Max.X) / 2, Y: p.frame.Min.Y - 21}, draw.XCenter)
}

package plot

import (
	"image"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

// scaleHeight is the room above a heat map for its scale of colours, in points.
const scaleHeight vg.Length = 13

// drawMap fills the frame, and puts the scale above it. A fault is a red bar along the top.
func (p *panel) drawMap(m *chart.HeatMap) {
	p.pen.stretch(p.frame, picture(m.Cells, m.Fraction))
	for _, fault := range p.chart.Faults {
		p.pen.fill(faultColour, vg.Rectangle{
			Min: p.at(fault.From, p.y.To).Sub(vg.Point{X: 1.5, Y: 3}), Max: p.at(fault.To, p.y.To).Add(vg.Point{X: 1.5}),
		})
	}
	if p.chart.Empty() {
		return
	}
	low, high := scaleLabel(m.Range.From), scaleLabel(m.Range.To)
	left, right, y := p.frame.Min.X, p.frame.Max.X, p.frame.Max.Y+scaleHeight/2+1
	p.pen.write(low, ink, vg.Point{X: left, Y: y}, draw.XLeft)
	p.pen.write(high, ink, vg.Point{X: right, Y: y}, draw.XRight)
	shades := make([]float64, chart.Shades)
	for k := range shades {
		shades[k] = float64(k) / (chart.Shades - 1)
	}
	bar := vg.Rectangle{Min: vg.Point{X: left + p.pen.width(low) + 3, Y: y - 2.5}, Max: vg.Point{X: right - p.pen.width(high) - 3, Y: y + 2.5}}
	p.pen.stretch(bar, picture([][]float64{shades}, func(fraction float64) float64 { return fraction }))
}

// stretch fills a rectangle with an image. The SVG canvas alone would keep the image's proportions.
func (p *pen) stretch(r vg.Rectangle, img image.Image) {
	pixels := vg.Point{X: vg.Length(img.Bounds().Dx()), Y: vg.Length(img.Bounds().Dy())}
	p.Push()
	defer p.Pop()
	p.Translate(r.Min)
	p.Scale(float64(r.Size().X/pixels.X), float64(r.Size().Y/pixels.Y))
	p.DrawImage(vg.Rectangle{Max: pixels}, img)
}

func scaleLabel(value float64) string {
	return strings.ReplaceAll(strconv.FormatFloat(value, 'g', 4, 64), "-", "−")
}

// picture colours bands of cells, the first at the bottom. Each is several pixels high, as viewers blur their edges.
func picture(cells [][]float64, fraction func(float64) float64) image.Image {
	const leastHeight = 320
	thickness := (leastHeight + len(cells) - 1) / len(cells)
	img := image.NewRGBA(image.Rect(0, 0, len(cells[0]), thickness*len(cells)))
	for k, band := range cells {
		for x, value := range band {
			colour := chart.Colour(0xffffff)
			if chart.Drawable(value) {
				colour = chart.Shade(fraction(value))
			}
			for y := range thickness {
				img.Set(x, thickness*(len(cells)-1-k)+y, colour)
			}
		}
	}
	return img
}

// shading is a heat map in characters, each as dense as the mean of its cells is high.
func shading(m *chart.HeatMap, width, height int) [][]rune {
	shades := []rune("·░▒▓█")
	share := func(k, parts, count int) (from, to int) {
		from = k * count / parts
		return from, max((k+1)*count/parts, from+1)
	}
	rows := make([][]rune, height)
	for i := range rows {
		rows[i] = slices.Repeat([]rune{' '}, width)
		bottom, top := share(height-1-i, height, len(m.Cells))
		for j := range width {
			left, right := share(j, width, len(m.Cells[0]))
			var sum, count float64
			for _, band := range m.Cells[bottom:top] {
				for _, value := range band[left:right] {
					if chart.Drawable(value) {
						sum, count = sum+m.Fraction(value), count+1
					}
				}
			}
			if count > 0 {
				rows[i][j] = shades[min(int(sum/count*float64(len(shades))), len(shades)-1)]
			}
		}
	}
	return rows
}

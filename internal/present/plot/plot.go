// Package plot draws charts as an SVG, PNG or PDF file, or as text for a terminal.
//
// It draws on the canvases of gonum/plot and lays out its own axes. The top package of gonum/plot parses twelve fonts
// whenever a program starts, which would show in the time of every small solve.
package plot

import (
	"fmt"
	"image/color"
	"io"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

// Format is a kind of image file.
type Format string

// FormatOf returns the format that a path's extension names.
func FormatOf(path string) (Format, error) {
	switch extension := strings.ToLower(filepath.Ext(path)); extension {
	case ".svg", ".png", ".pdf":
		return Format(extension[1:]), nil
	}
	return "", fmt.Errorf("cannot plot to %s: the name must end in .svg, .png or .pdf", path)
}

func (f Format) canvas(width, height vg.Length) vg.CanvasWriterTo {
	switch f {
	case "png":
		return vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(200))}
	case "pdf":
		return outlining{vgpdf.New(width, height)}
	}
	return vgsvg.New(width, height)
}

// The sizes of a figure, in points.
const (
	panelWidth  vg.Length = 180
	panelHeight vg.Length = 140
	margin      vg.Length = 6
	rowHeight   vg.Length = 14 // of the legend and the caption
)

// Figure is charts in a grid, under one legend.
type Figure struct {
	Charts []*chart.Chart
	// Warning stands above the charts, for a result that must not pass for a solution.
	Warning string
}

// Write draws the figure.
func (f Figure) Write(out io.Writer, format Format) error {
	pen, err := newPen()
	if err != nil {
		return err
	}
	columns, rows := grid(len(f.Charts), 4)
	size := vg.Point{X: panelWidth, Y: panelHeight}
	if columns <= 2 {
		size = size.Scale(1.4)
	}
	width := vg.Length(columns)*size.X + 2*margin
	heading := f.heading(pen, width-2*margin)
	top := vg.Length(rows)*size.Y + margin
	canvas := format.canvas(width, top+vg.Length(len(heading))*rowHeight+margin)
	pen.Canvas = draw.New(canvas)
	pen.fill(color.White, pen.Rectangle)
	for i, row := range heading {
		pen.legendRow(row, top+(vg.Length(len(heading)-i)-0.5)*rowHeight)
	}
	panels, gutters := make([]*panel, len(f.Charts)), make([]vg.Length, columns)
	for i, c := range f.Charts {
		panels[i] = newPanel(pen, c)
		gutters[i%columns] = max(gutters[i%columns], panels[i].gutter())
	}
	for i, p := range panels {
		corner := vg.Point{X: margin + vg.Length(i%columns)*size.X, Y: top - vg.Length(i/columns+1)*size.Y}
		p.draw(vg.Rectangle{Min: corner, Max: corner.Add(size)}, gutters[i%columns])
	}
	_, err = canvas.WriteTo(out)
	return err
}

// grid arranges n panels in as few rows as it can, and those as evenly filled as they can be.
func grid(n, mostColumns int) (columns, rows int) {
	rows = max((n+mostColumns-1)/mostColumns, 1)
	return max((n+rows-1)/rows, 1), rows
}

// entry is a text above the charts. One with a colour has a sample of its line before it.
type entry struct {
	text   string
	colour color.Color
	width  vg.Length
}

const sampleWidth vg.Length = 18

// heading breaks the warning and the legend into rows.
func (f Figure) heading(pen *pen, width vg.Length) (rows [][]entry) {
	if f.Warning != "" {
		text := pen.shorten(f.Warning, width)
		rows = append(rows, []entry{{text: text, width: pen.width(text)}})
	}
	used := width
	for _, key := range chart.Legend(f.Charts...) {
		e := entry{text: pen.shorten(key.Label, width-2*sampleWidth), colour: key.Colour}
		e.width = pen.width(e.text) + 1.7*sampleWidth
		if used += e.width; used > width {
			rows, used = append(rows, nil), e.width
		}
		rows[len(rows)-1] = append(rows[len(rows)-1], e)
	}
	return rows
}

func (p *pen) legendRow(row []entry, y vg.Length) {
	x := p.Center().X
	for _, e := range row {
		x -= e.width / 2
	}
	for _, e := range row {
		if e.colour == nil {
			p.write(e.text, faultColour, vg.Point{X: x, Y: y}, draw.XLeft)
		} else {
			p.StrokeLine2(draw.LineStyle{Color: e.colour, Width: 1.6}, x, y, x+sampleWidth-4, y)
			p.write(e.text, ink, vg.Point{X: x + sampleWidth, Y: y}, draw.XLeft)
		}
		x += e.width
	}
}

package plot

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

// The sizes of a sketch, in characters.
const (
	sketchHeight    = 4
	sketchNarrowest = 16
	sketchWidest    = 30
	sketchGap       = 3 // two spaces and the vertical axis
	sketchRows      = 2 // of charts
)

// Sketch draws as many charts as fit in two rows of the given width. It writes plain text, with no escape sequences.
func Sketch(out io.Writer, charts []*chart.Chart, width int) error {
	across := (width - 1) / (sketchNarrowest + sketchGap)
	shown := chart.Foremost(slices.DeleteFunc(slices.Clone(charts), (*chart.Chart).Empty), across*sketchRows)
	if len(shown) == 0 {
		return nil
	}
	columns, _ := grid(len(shown), across)
	inner := min((width-1)/columns-sketchGap, sketchWidest)
	var text strings.Builder
	for row := range slices.Chunk(shown, columns) {
		lines := make([]string, sketchHeight+2)
		for _, c := range row {
			for i, line := range sketchOne(c, inner) {
				lines[i] += "  " + line
			}
		}
		text.WriteByte('\n')
		for _, line := range lines {
			text.WriteString(strings.TrimRight(line, " ") + "\n")
		}
	}
	if len(shown) < len(charts) {
		fmt.Fprintf(&text, "  and %d more\n", len(charts)-len(shown))
	}
	_, err := io.WriteString(out, text.String())
	return err
}

// sketchOne returns the name, the plot and the time axis of a chart, each one wider than the plot.
func sketchOne(c *chart.Chart, width int) []string {
	x, y := axis{Span: c.XRange()}, axis{Span: c.YRange()}
	dots := newBraille(width, sketchHeight)
	for _, line := range c.Lines {
		for _, piece := range pieces(line) {
			for j := piece.from; j < piece.to; j++ {
				i := max(j-1, piece.from)
				if line.Marks {
					i = j
				}
				dots.line(x.fraction(line.X[i]), y.fraction(line.Y[i]), x.fraction(line.X[j]), y.fraction(line.Y[j]))
			}
		}
	}
	if c.Map != nil {
		dots = shading(c.Map, width, sketchHeight)
	}
	lines := []string{fmt.Sprintf("%-*.*s", width+1, width+1, c.Name)}
	for _, row := range dots {
		lines = append(lines, "│"+string(row))
	}
	foot := slices.Repeat([]rune{'─'}, width)
	for _, t := range c.Boundaries {
		if t > x.From && t < x.To {
			foot[min(int(x.fraction(t)*float64(width)), width-1)] = '┴'
		}
	}
	return append(lines, "└"+string(foot))
}

// braille is rows of characters that each hold two by four dots.
type braille [][]rune

func newBraille(width, height int) braille {
	b := make(braille, height)
	for i := range b {
		b[i] = slices.Repeat([]rune{' '}, width)
	}
	return b
}

// line joins two points that are given as fractions of the width and the height.
func (b braille) line(x0, y0, x1, y1 float64) {
	right, top := float64(2*len(b[0])-1), float64(4*len(b)-1)
	steps := math.Ceil(max(math.Abs(x1-x0)*right, math.Abs(y1-y0)*top, 1))
	for k := 0.0; k <= steps; k++ {
		b.set(int(math.Round((x0+(x1-x0)*k/steps)*right)), int(math.Round((1-y0-(y1-y0)*k/steps)*top)))
	}
}

func (b braille) set(column, row int) {
	const blank = 0x2800
	bits := [4][2]rune{{0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}}
	cell := &b[row/4][column/2]
	*cell = max(*cell, blank) | bits[row%4][column%2]
}

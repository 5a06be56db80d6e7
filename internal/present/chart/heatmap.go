package chart

import (
	"math"
	"slices"
	"sort"

	"github.com/ocnlp/ocnlp/internal/present/array"
	"github.com/ocnlp/ocnlp/phases"
)

// The most cells of a heat map.
const (
	mapWidth  = 240
	mapHeight = 160
)

// HeatMap is a large array over time. Its cells fill the chart evenly.
type HeatMap struct {
	Rows, Cols int  // of the array, whose elements go up the chart row by row
	Range      Span // of the values
	// Cells are bands of elements from the bottom, each with its times. A band of several elements has the value that
	// is largest in magnitude, so that no peak is lost. A cell with no value is NaN.
	Cells [][]float64
}

// Shades is the number of colours of a heat map.
const Shades = 256

// Fraction returns how far a value lies in the range, from 0 to 1.
func (m *HeatMap) Fraction(value float64) float64 {
	return min(max((value-m.Range.From)/(m.Range.To-m.Range.From), 0), 1)
}

// Shade returns the colour of a fraction of the range.
func Shade(fraction float64) Colour { return Nth(int(math.Round(fraction*(Shades-1))), Shades) }

// indices returns the vertical axis. An element of a vector lies around its index, and a row of a matrix above its own.
func (m *HeatMap) indices() Span {
	if m.Cols == 1 {
		return Span{-0.5, float64(m.Rows) - 0.5}
	}
	return Span{0, float64(m.Rows)}
}

// stretch is an array in one phase.
type stretch struct {
	tr   *phases.Trajectory
	part array.Part[[]float64]
}

func newHeatMap(stretches []stretch, time Span) *HeatMap {
	m := &HeatMap{Range: nothing}
	for _, s := range stretches {
		m.Rows, m.Cols = max(m.Rows, s.part.Rows), max(m.Cols, s.part.Cols)
	}
	size := int64(m.Rows) * int64(m.Cols)
	for range min(size, mapHeight) {
		m.Cells = append(m.Cells, slices.Repeat([]float64{math.NaN()}, mapWidth))
	}
	for _, s := range stretches {
		readings := readingsOf(s.tr, time)
		for _, item := range s.part.Items {
			_, row, col := array.Split(item.Name)
			band := m.Cells[(int64(row)*int64(m.Cols)+int64(col))*int64(len(m.Cells))/size]
			m.Range = m.Range.with(item.Value...)
			for _, r := range readings {
				if value := r.of(item.Value); Drawable(value) && !(math.Abs(band[r.cell]) >= math.Abs(value)) {
					band[r.cell] = value
				}
			}
		}
	}
	if !m.Range.empty() {
		m.Range = m.Range.widened(1e-3)
	}
	return m
}

// reading says where the middle of a column of cells lies among the nodes of a phase.
type reading struct {
	cell, node int
	beyond     float64 // the fraction of the way to the next node
}

func readingsOf(tr *phases.Trajectory, time Span) (readings []reading) {
	span := spanOf(tr)
	for cell := range mapWidth {
		t := time.From + (time.To-time.From)*(float64(cell)+0.5)/mapWidth
		if t < span.From || t >= span.To {
			continue
		}
		r := reading{cell: cell, node: sort.Search(len(tr.T), func(j int) bool { return tr.T[j] > t }) - 1}
		if !tr.Discrete {
			r.beyond = (t - tr.T[r.node]) / (tr.T[r.node+1] - tr.T[r.node])
		}
		readings = append(readings, r)
	}
	return readings
}

func (r reading) of(values []float64) float64 {
	if r.node+1 >= len(values) {
		return math.NaN()
	}
	if r.beyond == 0 {
		return values[r.node]
	}
	return values[r.node] + r.beyond*(values[r.node+1]-values[r.node])
}

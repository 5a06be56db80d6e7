package report

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"slices"
	"strconv"

	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/internal/text/nanjson"
)

// data is what the page's script draws. page/types.d.ts describes it from the other side.
type data struct {
	Columns [][]float64   `json:"columns"`
	Groups  [][]chartData `json:"groups"`

	stored map[*float64]int // the index in Columns of each array
}

type chartData struct {
	Title      string        `json:"title"`
	XLabel     string        `json:"xLabel"`
	Log        bool          `json:"log"`
	WholeX     bool          `json:"wholeX"`
	Timed      bool          `json:"timed"`
	Pairs      bool          `json:"pairs"`
	X          chart.Span    `json:"x"`
	Y          chart.Span    `json:"y"`
	Map        *mapData      `json:"map"`
	Lines      []lineData    `json:"lines"`
	Bounds     []chart.Bound `json:"bounds"`
	Boundaries []float64     `json:"boundaries"`
	Faults     []chart.Span  `json:"faults"`
}

type mapData struct {
	Rows   int            `json:"rows"`
	Cols   int            `json:"cols"`
	Range  chart.Span     `json:"range"`
	Width  int            `json:"width"`
	Levels string         `json:"levels"`
	Shades []chart.Colour `json:"shades"`
}

// encodeMap gives each cell two bytes, which is finer than the eye and the readout need.
func encodeMap(m *chart.HeatMap) *mapData {
	const none = math.MaxUint16
	out := &mapData{Rows: m.Rows, Cols: m.Cols, Range: m.Range, Width: len(m.Cells[0])}
	var levels []byte
	for _, value := range slices.Concat(m.Cells...) {
		level := uint16(none)
		if chart.Drawable(value) {
			level = uint16(math.Round(m.Fraction(value) * (none - 1)))
		}
		levels = binary.BigEndian.AppendUint16(levels, level)
	}
	out.Levels = base64.StdEncoding.EncodeToString(levels)
	for k := range chart.Shades {
		out.Shades = append(out.Shades, chart.Shade(float64(k)/(chart.Shades-1)))
	}
	return out
}

type lineData struct {
	Label  string    `json:"label"`
	Colour string    `json:"colour"`
	X      int       `json:"x"`
	Y      int       `json:"y"`
	Dots   []int     `json:"dots"`
	Marks  bool      `json:"marks,omitempty"`
	Band   []float64 `json:"band,omitempty"`
}

// encode returns JSON that is safe inside a script element: nanjson writes <, > and & as escapes.
func encode(sections []section) []byte {
	d := &data{stored: map[*float64]int{}}
	for _, s := range sections {
		var group []chartData
		for _, c := range s.Charts {
			group = append(group, d.chart(c))
		}
		d.Groups = append(d.Groups, group)
	}
	return nanjson.Marshal(d)
}

func (d *data) chart(c *chart.Chart) chartData {
	const timeDigits, valueDigits, bandDigits = 9, 7, 3
	out := chartData{
		Title: c.Title, XLabel: c.XLabel, Log: c.Log, WholeX: c.WholeX, Timed: c.Time != nil, Pairs: pairs(c),
		X: c.XRange(), Y: c.YRange(), Bounds: c.Bounds, Boundaries: c.Boundaries, Faults: c.Faults,
	}
	if c.Map != nil && !c.Empty() {
		out.Map = encodeMap(c.Map)
	}
	for _, line := range c.Lines {
		if len(line.X) > 0 {
			out.Lines = append(out.Lines, lineData{
				Label: line.Label, Colour: line.Colour.String(), Dots: line.Dots, Marks: line.Marks, Band: rounded(line.Band, bandDigits),
				X: d.column(line.X, timeDigits), Y: d.column(line.Y, valueDigits),
			})
		}
	}
	return out
}

// pairs reports whether a chart's series is sampled at the same times as the states.
func pairs(c *chart.Chart) bool { return c.Group <= chart.Hamiltonian && c.Map == nil }

// column stores an array once. It keeps more digits of values that lie close together far from zero, such as dates.
func (d *data) column(values []float64, digits int) int {
	if index, ok := d.stored[&values[0]]; ok {
		return index
	}
	low, high := slices.Min(values), slices.Max(values)
	if shared := math.Log10(max(-low, high) / (high - low)); shared > 0 {
		digits += int(min(shared, 5))
	}
	d.stored[&values[0]], d.Columns = len(d.Columns), append(d.Columns, rounded(values, digits))
	return len(d.Columns) - 1
}

func rounded(values []float64, digits int) []float64 {
	short := make([]float64, len(values))
	for j, v := range values {
		if short[j] = math.NaN(); chart.Drawable(v) {
			short[j], _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', digits-1, 64), 64) // it was just formatted
		}
	}
	return short
}

package plot

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"math"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

func ramp(name string, y ...float64) *chart.Chart {
	line := chart.Line{Key: chart.Key{Colour: 0xff0000}, Y: y}
	for j := range y {
		line.X = append(line.X, float64(j))
	}
	return &chart.Chart{Name: name, Title: name, XLabel: "t", Lines: []chart.Line{line}}
}

func written(t *testing.T, format Format, charts ...*chart.Chart) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := (Figure{Charts: charts}).Write(&out, format); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestTicks(t *testing.T) {
	for want, span := range map[string]chart.Span{
		"0 0.2 0.4 0.6 0.8 1.0":   {From: 0, To: 1},
		"−200 0 200 400":          {From: -300, To: 500},
		"4.0e6 4.5e6 5.0e6 5.5e6": {From: 3.9e6, To: 5.7e6},
		"−2e−9 −1e−9 0 1e−9 2e−9": {From: -2e-9, To: 2.5e-9},
	} {
		if got := strings.Join(newAxis(span, 0, false).labels, " "); got != want {
			t.Errorf("%v has ticks %s, want %s", span, got, want)
		}
	}
}

func TestSVGKeepsTextAsText(t *testing.T) {
	const title = "</text><θ a='&'>"
	var svg struct {
		Titles []string `xml:"g>g>g>text"`
	}
	err := xml.Unmarshal(written(t, "svg", ramp(title, 0, 1), ramp("a\x00\nb", 1, 2)), &svg)
	if err != nil || !slices.Equal(svg.Titles, []string{title, "a  b"}) {
		t.Errorf("the titles are %q: %v", svg.Titles, err)
	}
}

func TestPNGShowsARisingLine(t *testing.T) {
	picture, err := png.Decode(bytes.NewReader(written(t, "png", ramp("x", 0, 1))))
	if err != nil {
		t.Fatal(err)
	}
	size := picture.Bounds().Size()
	redRow := func(x int) int {
		for y := range size.Y {
			if r, g, _, _ := picture.At(x, y).RGBA(); r > 0xf000 && g < 0x4000 {
				return y
			}
		}
		return -1
	}
	if left, right := redRow(size.X/3), redRow(5*size.X/6); right < 0 || left < right+size.Y/4 {
		t.Errorf("the line is at row %d on the left and %d on the right", left, right)
	}
}

func TestNumbersThatCannotBeDrawn(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	charts := []*chart.Chart{ramp("θ", nan, nan), ramp("b", 1, inf, 2, 3), ramp("c", -1e299, 1e299), ramp("d", 0), ramp("e", 1e-300, 2e-300)}
	for format, start := range map[Format]string{"svg": "<?xml", "png": "\x89PNG", "pdf": "%PDF"} {
		for _, some := range [][]*chart.Chart{charts, nil} {
			if file := written(t, format, some...); !bytes.HasPrefix(file, []byte(start)) || format == "svg" && bytes.Contains(file, []byte("NaN")) {
				t.Errorf("bad %s of %d charts", format, len(some))
			}
		}
	}
	if text := sketched(t, 80, charts...); !strings.Contains(text, "and 1 more") {
		t.Errorf("got\n%s", text)
	}
}

func sketched(t *testing.T, width int, charts ...*chart.Chart) string {
	t.Helper()
	var out strings.Builder
	if err := Sketch(&out, charts, width); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestSketchOfAStep(t *testing.T) {
	step := ramp("u", 0, 0, 1, 1)
	step.Lines[0].X, step.Boundaries = []float64{0, 1, 1, 2}, []float64{1}
	const want = `
  u
  │        ⡏⠉⠉⠉⠉⠉⠉⠉
  │        ⡇
  │        ⡇
  │⣀⣀⣀⣀⣀⣀⣀⣀⡇
  └────────┴───────
`
	if got := sketched(t, 20, step); got != want {
		t.Errorf("got%swant%s", got, want)
	}
}

func TestHeatMapHasItsFirstElementAtTheBottom(t *testing.T) {
	c := &chart.Chart{Name: "T", Time: &chart.Span{To: 1}}
	c.Map = &chart.HeatMap{Rows: 2, Cols: 1, Range: chart.Span{To: 1}, Cells: [][]float64{{0, 0.5}, {1, 1}}}
	if got := sketched(t, 20, c); !strings.Contains(got, "│████████████████\n  │········▒▒▒▒▒▒▒▒") {
		t.Errorf("got%s", got)
	}
	picture, err := png.Decode(bytes.NewReader(written(t, "png", c)))
	if err != nil {
		t.Fatal(err)
	}
	size := picture.Bounds().Size()
	for row, fraction := range map[int]float64{size.Y / 4: 1, 2 * size.Y / 3: 0} {
		got, _, _, _ := picture.At(size.X/4, row).RGBA()
		if want, _, _, _ := chart.Shade(fraction).RGBA(); got>>8 != want>>8 {
			t.Errorf("row %d has the red %x, want %x", row, got, want)
		}
	}
}

func TestSketchFitsAndKeepsTheControl(t *testing.T) {
	var charts []*chart.Chart
	for range 200 {
		charts = append(charts, ramp(strings.Repeat("θ", 50), 0, 1))
	}
	control := ramp("thrust", 1, 0)
	control.Group = chart.Controls
	for _, width := range []int{1, 19, 20, 40, 80, 133, 400} {
		text := sketched(t, width, append(charts, control)...)
		lines := strings.Split(text, "\n")
		if len(lines) > 16 || strings.Contains(text, "thrust") != (width >= 20) {
			t.Errorf("at width %d:\n%s", width, text)
		}
		for _, line := range lines {
			if utf8.RuneCountInString(line) >= width {
				t.Errorf("%q is too long for width %d", line, width)
			}
		}
	}
}

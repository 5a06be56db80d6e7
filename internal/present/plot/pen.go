package plot

import (
	"image"
	"image/color"
	"math"
	"strings"
	"unicode"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

const (
	ink         chart.Colour = 0x222222
	faint       chart.Colour = 0x777777
	gridColour  chart.Colour = 0xebebeb
	faultColour chart.Colour = 0xc0272d
	faultShade  chart.Colour = 0xf9dcdc
)

// pen is a canvas with a font.
type pen struct {
	draw.Canvas
	face font.Face
}

func newPen() (*pen, error) {
	parsed, err := opentype.Parse(liberationsansregular.TTF)
	return &pen{face: font.Face{Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: 9}, Face: parsed}}, err
}

func (p *pen) width(text string) vg.Length { return p.face.Width(text) }

// shorten makes a user's text one line that fits a width.
func (p *pen) shorten(text string, width vg.Length) string {
	letters := []rune(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text))
	letters = letters[:min(len(letters), int(width))] // no letter is narrower than a point
	for text = string(letters); p.width(text) > width && len(letters) > 0; text = string(letters) + "…" {
		letters = letters[:len(letters)-1]
	}
	return text
}

// write puts a text with the middle of its height at a point.
func (p *pen) write(text string, colour color.Color, at vg.Point, align draw.XAlignment) {
	p.SetColor(colour)
	p.FillString(p.face, vg.Point{X: at.X + vg.Length(align)*p.width(text), Y: at.Y - 0.35*p.face.Font.Size}, text)
}

// writeUpwards centres a text on a point, turned to read from below.
func (p *pen) writeUpwards(text string, at vg.Point) {
	p.Push()
	defer p.Pop()
	p.Translate(at)
	p.Rotate(math.Pi / 2)
	p.write(text, ink, vg.Point{}, draw.XCenter)
}

func (p *pen) fill(colour color.Color, r vg.Rectangle) {
	p.SetColor(colour)
	p.Fill(r.Path())
}

// outlining draws text as the outlines of its letters. The PDF canvas has no letters beyond Windows-1252, so no Greek
// and no minus sign.
type outlining struct{ vg.CanvasWriterTo }

// DrawImage mirrors the image, which the PDF canvas draws upside down.
func (c outlining) DrawImage(r vg.Rectangle, img image.Image) {
	c.Push()
	defer c.Pop()
	c.Translate(vg.Point{Y: r.Min.Y + r.Max.Y})
	c.Scale(1, -1)
	c.CanvasWriterTo.DrawImage(r, img)
}

func (c outlining) FillString(face font.Face, at vg.Point, text string) {
	const em = 1024 // the size at which outlines are read
	var buffer sfnt.Buffer
	var path vg.Path
	point := func(p fixed.Point26_6) vg.Point {
		return at.Add(vg.Point{X: vg.Length(p.X), Y: -vg.Length(p.Y)}.Scale(face.Font.Size / (64 * em)))
	}
	for _, letter := range text {
		// A letter that the font lacks has index 0, which is drawn as a box.
		index, _ := face.Face.GlyphIndex(&buffer, letter)
		segments, _ := face.Face.LoadGlyph(&buffer, index, fixed.I(em), nil)
		var last vg.Point
		for _, s := range segments {
			to := point(s.Args[0])
			switch s.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(to)
			case sfnt.SegmentOpLineTo:
				path.Line(to)
			default: // TrueType has only quadratic curves, and PDF only cubic ones
				control := to.Scale(2)
				to = point(s.Args[1])
				path.CubeTo(last.Add(control).Scale(1.0/3), to.Add(control).Scale(1.0/3), to)
			}
			last = to
		}
		at.X += face.Width(string(letter))
	}
	if len(path) > 0 {
		c.Fill(path)
	}
}

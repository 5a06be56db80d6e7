package chart

import (
	"fmt"
	"image/color"
)

// Colour is 0xRRGGBB.
type Colour int

// RGBA makes a Colour a [color.Color].
func (c Colour) RGBA() (r, g, b, a uint32) {
	return color.RGBA{R: uint8(c >> 16), G: uint8(c >> 8), B: uint8(c), A: 0xff}.RGBA()
}

// String returns the colour as CSS writes it.
func (c Colour) String() string { return fmt.Sprintf("#%06x", int(c)) }

// palette is that of Okabe and Ito, which the colour-blind can tell apart, without its yellow.
var palette = []Colour{0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x333333}

// ramp runs from dark to light, for lines that have an order.
var ramp = []Colour{0x3b1466, 0x2f5fa0, 0x159a8c, 0x6dbb45, 0xe3a60f}

// Nth returns the colour of the i-th of n lines: distinct hues while there are enough, and else a ramp.
func Nth(i, n int) Colour {
	if n <= len(palette) {
		return palette[i]
	}
	position := float64(i) / float64(n-1) * float64(len(ramp)-1)
	k := min(int(position), len(ramp)-2)
	var blend Colour
	for shift := 0; shift < 24; shift += 8 {
		from, to := float64(ramp[k]>>shift&0xff), float64(ramp[k+1]>>shift&0xff)
		blend |= Colour(from+(position-float64(k))*(to-from)) << shift
	}
	return blend
}

// Package lanes does the same sparse linear algebra on eight small matrices at once.
//
// An element is [Width] floats, one for each lane, and a row is a run of elements. There is one operation:
//
//	dst row = from row + Σ a element · b row
//
// Sparse times dense products, symmetric updates, elimination and substitution are all lists of it.
package lanes

import (
	"cmp"
	"slices"
	"unsafe"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

// Width is the number of lanes.
const Width = 8

// TileLength is how many elements of a row are summed in registers together.
const TileLength = 6

const mostBandRows = 4

// BandRows returns the most rows that share their loads of b. Only AVX-512 has the registers for more than one.
func BandRows(level cpu.Level) int {
	if level == cpu.AVX512 {
		return mostBandRows
	}
	return 1
}

// Term is an element of a times a row of b. Both are offsets in floats.
type Term struct{ A, B int }

// Row is one operation. At is its offset in dst and in from, and Length counts its elements.
type Row struct {
	At, Length int
	Terms      []Term
}

// Program is a list of rows. It is immutable.
type Program struct {
	level           cpu.Level
	tiles           []tile
	terms           []int // for each term of a tile, its B and then the A of each row
	dst, aEnd, bEnd int   // the lengths that the operands need
}

// tile is a part of a band. The assembly reads it.
type tile struct {
	at           [mostBandRows]int
	shift        int // is added to the offsets in dst, from and b
	rows, length int
	first, count int // of its terms
}

// Compile prepares rows for running. They run in order, so a row may read those before it where dst is b, except that
// neighbours of one length that read the same rows of b may run at once, as a band.
func Compile(rows []Row) *Program { return compile(rows, cpu.Best()) }

func compile(rows []Row, level cpu.Level) *Program {
	p := &Program{level: level}
	for len(rows) > 0 {
		count := 1
		for count < min(BandRows(level), len(rows)) && rows[count].joins(rows[:count]) {
			count++
		}
		p.addBand(rows[:count])
		rows = rows[count:]
	}
	// One strip of columns at a time, so that its part of b stays in the first-level cache.
	slices.SortStableFunc(p.tiles, func(s, t tile) int { return cmp.Compare(s.shift, t.shift) })
	return p
}

func (r Row) joins(band []Row) bool {
	overlaps := func(other Row) bool { return max(r.At-other.At, other.At-r.At) < r.Length*Width }
	return r.Length == band[0].Length && !slices.ContainsFunc(band, overlaps) &&
		slices.EqualFunc(r.Terms, band[0].Terms, func(s, t Term) bool { return s.B == t.B })
}

func (p *Program) addBand(band []Row) {
	length, terms := band[0].Length, band[0].Terms
	t := tile{rows: len(band), first: len(p.terms), count: len(terms)}
	for i, row := range band {
		t.at[i] = row.At
		p.dst = max(p.dst, row.At+length*Width)
	}
	for column := 0; column < length; column += TileLength {
		t.shift, t.length = column*Width, min(TileLength, length-column)
		p.tiles = append(p.tiles, t)
	}
	for k, term := range terms {
		p.terms = append(p.terms, term.B)
		p.bEnd = max(p.bEnd, term.B+length*Width)
		for _, row := range band {
			p.terms = append(p.terms, row.Terms[k].A)
			p.aEnd = max(p.aEnd, row.Terms[k].A+Width)
		}
	}
}

// Run computes the rows. A nil from stands for zeros, and from may be dst. It panics if an operand is too short.
func (p *Program) Run(dst, from, a, b []float64) {
	if len(p.tiles) == 0 {
		return
	}
	if len(dst) < p.dst || from != nil && len(from) < p.dst || len(a) < p.aEnd || len(b) < p.bEnd {
		panic("lanes: an operand is too short for the program")
	}
	switch terms := unsafe.SliceData(p.terms); p.level {
	case cpu.AVX512:
		runAVX512(&p.tiles[0], len(p.tiles), terms, &dst[0], unsafe.SliceData(from), unsafe.SliceData(a), unsafe.SliceData(b))
	case cpu.AVX2:
		runAVX2(&p.tiles[0], len(p.tiles), terms, &dst[0], unsafe.SliceData(from), unsafe.SliceData(a), unsafe.SliceData(b))
	case cpu.Plain, cpu.NEON:
		p.runPlain(dst, from, a, b)
	}
}

func (p *Program) runPlain(dst, from, a, b []float64) {
	for _, t := range p.tiles {
		terms := p.terms[t.first:][:2*t.count]
		for shift := t.shift; shift < t.shift+t.length*Width; shift += Width {
			var s0, s1, s2, s3, s4, s5, s6, s7 float64
			if from != nil {
				f := Element(from, t.at[0]+shift)
				s0 = f[0]
				s1 = f[1]
				s2 = f[2]
				s3 = f[3]
				s4 = f[4]
				s5 = f[5]
				s6 = f[6]
				s7 = f[7]
			}
			for k := 1; k < len(terms); k += 2 {
				x, y := Element(a, terms[k]), Element(b, terms[k-1]+shift)
				s0 += x[0] * y[0]
				s1 += x[1] * y[1]
				s2 += x[2] * y[2]
				s3 += x[3] * y[3]
				s4 += x[4] * y[4]
				s5 += x[5] * y[5]
				s6 += x[6] * y[6]
				s7 += x[7] * y[7]
			}
			*Element(dst, t.at[0]+shift) = [Width]float64{s0, s1, s2, s3, s4, s5, s6, s7}
		}
	}
}

// Element returns the lanes at an offset.
func Element(x []float64, at int) *[Width]float64 { return (*[Width]float64)(x[at:]) }

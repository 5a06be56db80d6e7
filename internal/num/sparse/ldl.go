package sparse

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// LDL is the factorisation P·S·A·S·Pᵀ = L·D·Lᵀ of a symmetric matrix, where S equilibrates and D has blocks of one and
// two rows. It is the multifrontal method of Duff and Reid, "The multifrontal solution of indefinite sparse symmetric
// linear equations" (1983). A pivot that fails the threshold test is delayed to the parent front.
type LDL struct {
	// Threads is the most goroutines that work at once, and must be set before the first factorisation. It changes no
	// bit of any result.
	Threads int

	pattern Pattern
	poll    halt.Poll
	meter   memory.Meter
	fronts  []front // in postorder
	order   []int32 // the index at each position

	pivoting Pivoting
	finite   bool
	values   []float64 // of S·A·S
	scale    []float64 // S
	x        []float64 // a solution by position, and scratch by index
	schedule
}

// Pivoting says which pivots to take. It refers to the equilibrated matrix.
type Pivoting struct {
	// Threshold is the reciprocal of the largest entry that L may have. It must not be above 0.01.
	Threshold float64
	// Negligible gives the size below which what is left of an index's row is rounding, and counts as zero.
	Negligible func(index int32) float64
}

// Inertia counts the eigenvalues of each sign. The counts fall short of the size if the matrix is not finite.
type Inertia struct{ Positive, Negative, Zero int }

// reserve halts unless there is room for one of many allocations.
func (f *LDL) reserve(bytes int) { halt.If(f.meter.Add(int64(bytes), memory.SmallerMesh)) }

// Work predicts the time of a factorisation and a few solves, in multiplications of the dense kernels.
func (f *LDL) Work() float64 {
	const entryCost = 300 // to equilibrate and assemble it
	work := entryCost * float64(len(f.pattern.Rows))
	for k := range f.fronts {
		work += frontWork(f.fronts[k].own, len(f.fronts[k].boundary))
	}
	return work
}

// Factor factorises the matrix that has the values in the order of its pattern. It overwrites them.
func (f *LDL) Factor(values []float64, pivoting Pivoting) Inertia {
	if f.workers == nil {
		f.allocate()
	}
	f.values, f.pivoting = values, pivoting
	var total Inertia
	f.finite = f.equilibrate()
	if !f.finite {
		return total
	}
	f.upwards((*worker).factor)
	for k := range f.fronts {
		own := f.fronts[k].inertia
		total = Inertia{total.Positive + own.Positive, total.Negative + own.Negative, total.Zero + own.Zero}
	}
	return total
}

// AppendZeros appends the indices whose pivot was zero. A solve ignores their equations, and gives them the value 0.
func (f *LDL) AppendZeros(indices []int32) []int32 {
	for k := range f.fronts {
		for _, at := range f.fronts[k].zeros {
			indices = append(indices, f.order[at])
		}
	}
	return indices
}

// allocate makes the storage that suffices if no pivot is delayed.
func (f *LDL) allocate() {
	n, floats := len(f.order), 0
	for k := range f.fronts {
		fr := &f.fronts[k]
		floats += fr.own*(fr.widthWith(fr.own)+2) + len(fr.boundary)
	}
	require(8*floats + 20*n)
	f.scale, f.x = make([]float64, n), make([]float64, n)
	block, positions := dense.Allocate[float64](floats), make([]int32, n)
	take := func(length int) []float64 {
		taken := block[:length:length]
		block = block[length:]
		return taken
	}
	for k := range f.fronts {
		fr := &f.fronts[k]
		fr.lower = take(fr.own * fr.widthWith(fr.own))
		fr.inverse = take(2 * fr.own)
		fr.update = take(len(fr.boundary))
		fr.summed = positions[fr.first:][:fr.own:fr.own]
	}
	f.plan()
}

// equilibrate brings the largest entry of each row near to 1, by some rounds of Ruiz's "A scaling algorithm to
// equilibrate both rows and columns norms in matrices" (2001). The scales are powers of two, so nothing is rounded.
// It reports whether the matrix is finite.
func (f *LDL) equilibrate() bool {
	const rounds = 3
	if !floatx.Finite(dense.Largest(f.values)) {
		return false
	}
	scale, largest := f.scale, f.x
	floatx.Fill(scale, 1)
	for range rounds {
		clear(largest)
		for first, end := range f.poll.Pieces(len(f.values)) {
			rows, cols := f.pattern.Rows[first:end], f.pattern.Cols[first:end]
			for k, value := range f.values[first:end] {
				i, j := rows[k], cols[k]
				if i == None || j == None {
					continue
				}
				size := math.Abs(value) * scale[i] * scale[j]
				if size > largest[i] {
					largest[i] = size
				}
				if size > largest[j] {
					largest[j] = size
				}
			}
		}
		for i, size := range largest {
			const bias, fraction = 1023, 52
			if exponent := int(math.Float64bits(size) >> fraction); exponent > 0 {
				scale[i] *= math.Float64frombits(uint64(bias-(exponent-bias)>>1) << fraction)
			}
		}
	}
	for k, i := range f.pattern.Rows {
		if j := f.pattern.Cols[k]; i != None && j != None {
			f.values[k] = f.values[k] * scale[i] * scale[j]
		}
	}
	return true
}

package rk

import (
	"math/big"

	"github.com/ocnlp/ocnlp/internal/num/lanes"
)

// rowSet is the rows of an operand that may be nonzero. The others hold anything, and are never read.
type rowSet struct{ bits *big.Int }

func noRows() rowSet { return rowSet{new(big.Int)} }

func (r rowSet) add(row int)             { r.bits.SetBit(r.bits, row, 1) }
func (r rowSet) has(row int) bool        { return r.bits.Bit(row) == 1 }
func (r rowSet) equal(other rowSet) bool { return r.bits.Cmp(other.bits) == 0 }
func (r rowSet) and(other rowSet) rowSet { return rowSet{new(big.Int).And(r.bits, other.bits)} }
func (r rowSet) or(other rowSet) rowSet  { return rowSet{new(big.Int).Or(r.bits, other.bits)} }
func (r rowSet) after(rows int) rowSet   { return rowSet{new(big.Int).Lsh(r.bits, uint(rows))} }

func firstRows(count int) rowSet {
	r := noRows()
	for row := range count {
		r.add(row)
	}
	return r
}

// pruner compiles one list of rows for each pattern of zeros that it meets, once.
type pruner struct {
	in     *Integrator
	rows   []lanes.Row
	stride int
	done   map[[2]string]pruned
}

// pruned is a program, and the rows that it writes.
type pruned struct {
	*lanes.Program
	written rowSet
}

func (in *Integrator) newPruner(s *shape, rows []lanes.Row) *pruner {
	return &pruner{in, rows, s.stride, map[[2]string]pruned{}}
}

// given leaves out the terms that read no live row of b, and then the rows that have no terms and are not needed.
func (p *pruner) given(live, needed rowSet) pruned {
	p.in.poll()
	key := [2]string{string(live.bits.Bytes()), string(needed.bits.Bytes())}
	result, found := p.done[key]
	if found {
		return result
	}
	var rows []lanes.Row
	terms := 0
	result.written = noRows()
	for _, full := range p.rows {
		row := lanes.Row{At: full.At, Length: full.Length}
		for _, term := range full.Terms {
			if live.has(term.B / p.stride) {
				row.Terms = append(row.Terms, term)
			}
		}
		if len(row.Terms) > 0 || needed.has(row.At/p.stride) {
			rows = append(rows, row)
			terms += len(row.Terms)
			result.written.add(row.At / p.stride)
		}
	}
	p.in.require(termBytes * int64(terms))
	result.Program = lanes.Compile(rows)
	p.done[key] = result
	return result
}

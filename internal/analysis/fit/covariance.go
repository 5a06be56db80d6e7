package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// Variances are of scaled unknowns, for noise as large as the variation of the data, so that no choice of units changes them.
const (
	// A direction with a larger variance than this is not determined: moving along it by the size of the unknowns changes the
	// outputs by less than 1e-5 of their spread, which is not much more than the error of a mesh.
	mostVariance = 1e10
	// prior is the curvature that keeps such a direction finite while it is looked for, and harmless the variance up to which
	// it changes nothing.
	prior, harmless = 1e-12, 1e5
)

// covariance is that of all the variables of a program, as Σ f·fᵀ over some factors f. It is the leading block of the inverse of
// the system, so one solve gives the column of one unknown.
//
// Once the shared unknowns are held, the experiments are independent. So one solve serves an unknown of each, and the work does not
// grow faster than their number. A local factor holds only among variables of one group.
type covariance struct {
	*system
	unknowns      []*unknown
	groups        []int
	shared, local [][]float64
	rank          int
}

// newCovariance returns nil if the derivatives are not finite. Of the inequalities, it counts only the bounds of the unknowns
// and the events.
func newCovariance(p *nlp.Program, point backends.Point, unknowns []*unknown) *covariance {
	c := &covariance{system: newSystem(p), unknowns: unknowns}
	rows := make([]float64, len(p.Rows))
	p.Values(point.X, rows)
	for row, value := range rows {
		gap := min(value-p.RowLower[row], p.RowUpper[row]-value)
		active := p.RowLower[row] == p.RowUpper[row] || p.Rows[row].Kind == nlp.Event && gap <= math.Abs(point.Y[row])
		c.ignored[row] = !active || c.definesMisfit(row)
	}
	if !c.linearise(point.X, nlp.Information) {
		return nil
	}
	c.groups = c.group()
	for _, u := range unknowns {
		u.group, c.held[u.variable] = c.groups[u.variable], u.atBound
	}
	if !c.find(prior) {
		return nil
	}
	largest := 0.0
	for _, u := range unknowns {
		largest = max(largest, u.loose, c.between(u, u))
	}
	if largest > harmless && !c.find(0) {
		return nil
	}
	for _, u := range unknowns {
		const beyond = 10
		u.undetermined = u.undetermined || u.loose > beyond*c.between(u, u)
	}
	return c
}

// find computes the factors, with some curvature added to each unknown. With any, it holds one unknown for each direction that
// is not determined, after which the factors must be found again.
func (c *covariance) find(curvature float64) bool {
	var common []*unknown
	var parts [][]*unknown
	index := map[int]int{}
	for _, u := range c.unknowns {
		c.diagonal[u.variable] = curvature
		switch _, known := index[u.group]; {
		case c.held[u.variable]:
		case u.group == shared:
			common = append(common, u)
		case known:
			parts[index[u.group]] = append(parts[index[u.group]], u)
		default:
			index[u.group], parts = len(parts), append(parts, []*unknown{u})
		}
	}
	hold := func(held bool) {
		for _, u := range common {
			c.held[u.variable] = held
		}
	}
	c.local = nil
	if len(parts) > 0 {
		hold(true)
		if _, ok := c.factor(1e-2); !ok {
			return false
		}
		c.local = c.factorise(parts, curvature > 0)
		hold(false)
	}
	dependent, ok := c.factor(1e-2)
	c.shared = c.factorise([][]*unknown{common}, curvature > 0)
	c.rank = count(c.held, false) - count(c.ignored, false) + dependent
	return ok
}

func count(flags []bool, value bool) (n int) {
	for _, flag := range flags {
		if flag == value {
			n++
		}
	}
	return n
}

// factorise returns the factors that some independent sets of unknowns account for.
func (c *covariance) factorise(parts [][]*unknown, searching bool) (factors [][]float64) {
	members := map[int][]int{}
	for i, group := range c.groups {
		members[group] = append(members[group], i)
	}
	for _, part := range parts {
		for len(factors) < len(part) {
			factors = append(factors, make([]float64, len(c.Lower)+len(c.Rows)))
		}
		for j, u := range part {
			factors[j][u.variable] = 1
		}
	}
	for j, column := range factors {
		c.Instance.Poll()
		c.solve(column)
		factors[j] = column[:len(c.Lower)]
	}
	for _, part := range parts {
		if len(part) == 0 {
			continue
		}
		rows := members[part[0].group]
		if part[0].group == shared {
			rows = nil
		}
		c.eliminate(part, factors[:len(part)], rows, searching)
	}
	return factors
}

// eliminate turns columns of the covariance into factors, on some rows or else all, by Cholesky's method with the largest variance
// as the pivot.
func (c *covariance) eliminate(part []*unknown, columns [][]float64, rows []int, searching bool) {
	const rounding = 1e-13
	update := func(to []float64, keep, add float64, from []float64) {
		if rows == nil {
			floats.Scale(keep, to)
			floats.AddScaled(to, add, from)
		}
		for _, i := range rows {
			to[i] = keep*to[i] + add*from[i]
		}
	}
	variance := func(j int) float64 { return math.Abs(columns[j][part[j].variable]) }
	left, first := make([]int, len(part)), make([]float64, len(part))
	for j := range part {
		left[j], first[j] = j, variance(j)
	}
	for len(left) > 0 {
		at := 0
		for k, j := range left {
			if variance(j) > variance(left[at]) {
				at = k
			}
		}
		pivot := left[at]
		left = slices.Delete(left, at, at+1)
		f, own := columns[pivot], variance(pivot)
		if !(own > rounding*first[pivot]) { // the unknown follows from the others
			update(f, 0, 0, f)
			continue
		}
		for _, j := range left {
			update(columns[j], 1, -f[part[j].variable]/f[part[pivot].variable], f)
		}
		update(f, 1/math.Sqrt(own), 0, f)
		if searching && own > mostVariance {
			c.loosen(part[pivot], f)
		}
	}
}

// loosen holds the unknown that leads a factor which is not determined, and notes the others that move with it.
func (c *covariance) loosen(leader *unknown, f []float64) {
	const leastShare = 1e-5
	leader.undetermined, c.held[leader.variable] = true, true
	for _, u := range c.unknowns {
		inGroup := leader.group == shared || u.group == leader.group
		if move := f[u.variable]; inGroup && math.Abs(move) > leastShare*math.Abs(f[leader.variable]) {
			u.loose = max(u.loose, move*move)
		}
	}
}

// between returns the covariance of two unknowns.
func (c *covariance) between(a, b *unknown) (sum float64) {
	for _, f := range c.shared {
		sum += f[a.variable] * f[b.variable]
	}
	for k := 0; k < len(c.local) && a.group == b.group; k++ {
		sum += c.local[k][a.variable] * c.local[k][b.variable]
	}
	return sum
}

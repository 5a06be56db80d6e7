package phases

// The limits of a control in pieces.
const (
	maxPieces = 10_000
	maxDegree = 9
)

func (v *validator) checkControlTerms(c *Control) {
	v.fixed.bounds(c.RateMin, c.RateMax, "the rate of "+c.Name, &c.Pos)
	v.checkBoundaryTerms(&c.Initial)
	v.checkBoundaryTerms(&c.Final)
	switch {
	case c.Pieces < 0 || c.Pieces > maxPieces:
		v.fail(c.Pos, "%s has %d pieces; their number must lie between 1 and the limit of %d", c.Name, c.Pieces, maxPieces)
	case c.Degree < 0 || c.Degree > maxDegree:
		v.fail(c.Pos, "the pieces of %s have the degree %d; it must lie between 0 and the limit of %d", c.Name, c.Degree, maxDegree)
	case c.Degree > 0 && c.Pieces == 0:
		v.fail(c.Pos, "%s has a degree but no pieces; for one polynomial over the whole phase, give it pieces = 1", c.Name)
	}
}

func (v *validator) checkControlRanges(c *Control) {
	bounds := v.checkVariable(&c.Variable)
	v.limits(c.RateMin, c.RateMax, func() string { return "the rate of " + c.Name }, c.Pos)
	v.checkWithin(&c.Initial, c.Name, bounds)
	v.checkWithin(&c.Final, c.Name, bounds)
}

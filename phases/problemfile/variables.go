package problemfile

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// declare adds the elements of a variable to the model, so that expressions can use them.
func (s *scope) declare(e *entry) {
	e.progress, e.uses = resolved, e.kind
	names, dims := []string{e.name}, scalarShape
	if v := e.spec.get("size"); v != nil {
		names, dims = s.readSize(e.name, v)
	}
	if len(names) == 0 || !s.spend(variableCost*len(names), e.field.KeyPos) {
		return
	}
	for k, name := range names {
		variable, at := s.addVariable(e.kind, name)
		variable.Pos = e.field.KeyPos()
		e.variables, e.at = append(e.variables, variable), at-k
	}
	e.value = expr.NewMatrix(dims.rows, dims.cols, func(i, j int) expr.Expr { return e.variables[i*dims.cols+j].Expr })
}

// readSize returns the names of a variable's elements, row by row, or none if the size is at fault.
func (s *scope) readSize(name string, v *document.Value) (names []string, dims shape) {
	c := s.context("a size", ofConstants)
	values := c.numbers(c.value(v), v.Pos)
	if len(values) > 2 {
		s.fail(v.Pos(), "%s", twoAxes)
		return nil, dims
	}
	sizes := [2]int{0, 1}
	for k, value := range values {
		sizes[k], _ = c.whole(value, 1, maxVariableSize, v.Pos)
	}
	dims = shape{sizes[0], sizes[1]}
	if product(dims.rows, dims.cols) > maxVariableSize {
		s.fail(v.Pos(), "a size of %d by %d is above the limit of %d elements", dims.rows, dims.cols, maxVariableSize)
		return nil, dims
	}
	for k := range dims.size() {
		element := indexed(name, k/dims.cols)
		if len(values) == 2 {
			element = indexed(element, k%dims.cols)
		}
		names = append(names, element)
	}
	return names, dims
}

// addVariable also returns the variable's index among those of its kind.
func (s *scope) addVariable(kind kinds, name string) (*phases.Variable, int) {
	switch ph := s.phase; kind {
	case kindState:
		state := ph.State(name)
		return &state.Variable, len(ph.States) - 1
	case kindControl:
		control := ph.Control(name)
		return &control.Variable, len(ph.Controls) - 1
	case kindAlgebraic:
		algebraic := ph.Algebraic(name)
		return &algebraic.Variable, len(ph.Algebraics) - 1
	default:
		parameter := s.problem.Parameter(s.qualify(name))
		return parameter, len(s.problem.Parameters) - 1
	}
}

func (s *scope) readVariable(e *entry) {
	if len(e.variables) == 0 {
		return
	}
	s.readIntegers(e)
	dims := shapeOf(e.value)
	bound := s.context("a bound", ofFixed)
	lower, upper := bound.elements(e.spec.get("min"), dims), bound.elements(e.spec.get("max"), dims)
	scale := s.context("a scale", ofFixed).elements(e.spec.get("scale"), dims)
	unit, knots := s.text(e.spec.get("unit")), s.knots(e)
	whole := len(knots) > 1 && e.spec.own.Get("guess") == nil
	for k, variable := range e.variables {
		variable.Min, variable.Max, variable.Scale, variable.Unit = lower[k], upper[k], scale[k], unit
		variable.Guess.Whole = whole
		for _, knot := range knots {
			variable.Guess.Knots = append(variable.Guess.Knots, knot[k])
		}
	}
}

// knots reads a guess as values spread in time, each with all the elements of the variable.
func (s *scope) knots(e *entry) [][]expr.Expr {
	v, dims := e.spec.get("guess"), shapeOf(e.value)
	if v == nil {
		return nil
	}
	c := s.context("a guess", ofTime)
	if e.kind == kindParameter {
		c.allowed = ofFixed
	}
	var items []expr.Matrix
	if v.Kind == document.List && len(v.Items) > 0 {
		items = c.items(v)
	} else {
		items = rowsOf(c.value(v))
	}
	if slices.ContainsFunc(items, isFaulty) {
		return nil
	}
	// As many scalars as a vector has elements, or the rows of a matrix, are one value and not a course in time.
	isVector := dims.cols == 1 && len(items) == dims.rows && widest(items) == 1
	isMatrix := dims.cols > 1 && widest(items) > 1 && !slices.ContainsFunc(items, func(m expr.Matrix) bool { return shapeOf(m).cols > 1 })
	if isVector || isMatrix || e.kind == kindParameter && len(items) > 1 {
		items = []expr.Matrix{c.stack(items, v.Pos)}
	}
	if !s.spend(product(len(items), dims.size()), v.Pos) {
		return nil
	}
	knots := make([][]expr.Expr, len(items))
	for i, item := range items {
		if knots[i] = c.spread(item, v, dims); !knots[i][0].Given() {
			return nil
		}
	}
	return knots
}

func rowsOf(m expr.Matrix) []expr.Matrix {
	count, _ := m.Dims()
	rows := make([]expr.Matrix, max(count, 1))
	for i := range rows {
		rows[i] = m.Row(i)
	}
	return rows
}

func (s *scope) readDynamics(e *entry) {
	size, key, other := len(e.variables), "rate", "next"
	if s.phase.Discrete() {
		key, other = other, key
	}
	if size == 0 || e.hasDynamics {
		return
	}
	e.hasDynamics = true
	if s.readImplicit(e) {
		return
	}
	values, v := make([]expr.Expr, size), e.spec.get(key)
	switch stray := e.spec.getIf(other, e.spec.own.Get(key) == nil); {
	case stray != nil && s.phase.Discrete():
		s.fail(stray.KeyPos(), "time is discrete, so %s takes next and not rate", e.name)
	case stray != nil && !s.doubtful[s.root] && !s.doubtful[s.root.Get("time")]:
		s.fail(stray.KeyPos(), "next is for discrete time; give [time] its steps, or give %s a rate", e.name)
	case stray != nil:
	case v == nil:
		s.failMissing(e, key)
	default:
		c := s.context(map[string]string{"rate": "a rate", "next": "a next value"}[key], ofVariables)
		// A scalar for a whole vector is more likely a slip than meant, unless it is 0.
		if m := c.value(v); m.Len() == 1 && size > 1 && !holds(m, isZero) {
			c.failShape(m, v, shapeOf(e.value))
		} else {
			values = c.spread(m, v, shapeOf(e.value))
		}
	}
	for k, state := range s.phase.States[e.at:][:size] {
		if value := cmp.Or(values[k], state.Expr); s.phase.Discrete() {
			state.Next = value
		} else {
			state.Rate = value
		}
	}
}

func (s *scope) failMissing(e *entry, key string) {
	switch {
	case s.doubtful[e.spec.top] || s.doubtful[e.spec.own] || s.doubtful[s.own]:
	case s.overrideHint(e) != "":
		s.fail(e.field.KeyPos(), "%s has no %s%s", e.name, key, s.overrideHint(e))
	case len(s.phases) > 1:
		s.fail(e.field.KeyPos(), "%s has no %s in phase %s", e.name, key, s.phase.Name)
	default:
		s.fail(e.field.KeyPos(), "%s has no %s", e.name, key)
	}
}

func (s *scope) readRateLimits(e *entry) {
	c, size := s.context("a rate limit", ofFixed), len(e.variables)
	if size == 0 {
		return
	}
	dims := shapeOf(e.value)
	lower, upper := c.elements(e.spec.get("rate_min"), dims), c.elements(e.spec.get("rate_max"), dims)
	for k, control := range s.phase.Controls[e.at:][:size] {
		control.RateMin, control.RateMax = lower[k], upper[k]
	}
}

func (s *scope) readPieces(e *entry) {
	pieces, degree := s.context("the number of pieces", ofFixed).count(e.spec.get("pieces")), 0
	if v := e.spec.get("degree"); v != nil {
		c := s.context("the degree", ofFixed)
		if value, ok := c.number(v); ok {
			degree, _ = c.whole(value, 0, maxCount, v.Pos)
		}
	}
	if pieces == 0 && e.spec.get("pieces") != nil { // which is at fault
		return
	}
	for _, control := range s.phase.Controls[e.at:][:len(e.variables)] {
		control.Pieces, control.Degree = pieces, degree
	}
}

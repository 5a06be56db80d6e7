package problemfile

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// derivation is how a top-level constant relates to the phases.
type derivation struct {
	inputs     []string // the names that it uses
	needsPhase bool     // it uses a constant that only phases define, so it has no value at the top level
	derived    bool     // some phase has derived it again
}

// markPhaseConstants gives each phase its own copy of the top-level constants that depend on what it overrides.
func (r *reader) markPhaseConstants() {
	users, callers := map[string][]*entry{}, map[string][]*entry{}
	for _, e := range r.top.order {
		if e.kind != kindConstant {
			continue
		}
		var called []string
		e.inputs, called = r.inputsOf(e)
		for _, name := range e.inputs {
			users[name] = append(users[name], e)
		}
		for _, name := range called {
			callers[name] = append(callers[name], e)
		}
	}
	for _, s := range r.phases {
		for _, name := range slices.Sorted(maps.Keys(s.definitions)) {
			for _, caller := range callers[name] {
				if !r.spend(1, caller.field.KeyPos) {
					return
				}
				s.rederive(caller)
			}
		}
		// The list grows while it is walked, by the copies.
		for i := 0; i < len(s.order); i++ {
			changed := s.order[i]
			name := syntax.Canonical(changed.name)
			original := r.top.entries[name]
			if original == nil && changed.kind != kindConstant {
				continue
			}
			for _, user := range users[name] {
				if !r.spend(1, user.field.KeyPos) {
					return
				}
				s.rederive(user)
			}
		}
	}
	r.markNeedsPhase(users)
}

func (s *scope) rederive(e *entry) {
	if s.entries[syntax.Canonical(e.name)] == nil {
		s.put(&entry{name: e.name, kind: kindConstant, field: e.field, definition: e.definition, derivation: e.derivation})
	}
}

func (r *reader) markNeedsPhase(users map[string][]*entry) {
	var queue []string
	for _, s := range r.phases {
		for _, e := range s.order {
			if name := syntax.Canonical(e.name); e.kind == kindConstant && r.top.entries[name] == nil {
				queue = append(queue, name)
			}
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, user := range users[queue[0]] {
			if !user.needsPhase {
				user.needsPhase, queue = true, append(queue, syntax.Canonical(user.name))
			}
		}
	}
}

// readConstants evaluates the constants of a phase. A copy whose inputs are not all constants here is left until
// something uses it, as only then is it a fault.
func (s *scope) readConstants() {
	verdicts := map[*entry]bool{}
	var derivable func(e *entry) bool
	derivable = func(e *entry) bool {
		if _, seen := verdicts[e]; !seen {
			verdicts[e] = true
			verdicts[e] = e.kind == kindConstant && !slices.ContainsFunc(e.inputs, func(name string) bool {
				if input := s.find(name); input != nil {
					return (input.home == s || input.needsPhase) && !derivable(input)
				}
				_, isNumber := numbers[name]
				return !isNumber
			})
		}
		return verdicts[e]
	}
	for _, e := range s.order {
		if e.kind == kindConstant && derivable(e) {
			s.resolve(e)
		}
	}
}

// checkUnusedConstants explains the top-level constants that no phase could derive.
func (r *reader) checkUnusedConstants() {
	for _, e := range r.top.order {
		if e.needsPhase && !e.derived {
			r.resolve(e)
		}
	}
}

func (s *scope) qualify(name string) string {
	if s.phase == nil {
		return name
	}
	return s.phase.Name + "." + name
}

// readConstant adds a constant to the problem for each element. An infinite element stays a plain number.
func (s *scope) readConstant(e *entry) {
	if original := s.top.entries[syntax.Canonical(e.name)]; original != nil {
		original.derived = true
	}
	var m expr.Matrix
	if e.definition.Kind == document.Table {
		m = s.fileMatrix(e.definition)
	} else {
		m = s.context("a constant", ofConstants).value(e.definition)
	}
	if m.Err() != nil || !s.spend(entryCost*m.Len(), e.field.KeyPos) {
		return
	}
	formulas, names := m.Elements(), elementNames(e.name, m)
	for k, name := range names {
		if !s.replaceElement(e, name, &formulas[k]) {
			return
		}
	}
	values, err := evaluate(&expr.Evaluator{Symbol: s.valueOf}, formulas)
	if err != nil {
		s.fail(e.definition.Pos(), "%v", err)
		return
	}
	symbols, pos := formulas, e.definition.KeyPos()
	// As symbols, the zeros of a large matrix would make every product with it dense.
	sparse := shapeOf(m).cols > 1 && m.Len() > maxDenseConstant && e.definition.Kind != document.List
	for k, formula := range formulas {
		value, plain := formula.Float()
		if plain && math.IsInf(value, 0) {
			continue
		}
		if floatx.NotFinite(values[k]) {
			s.fail(e.definition.Pos(), "the constant %s is %v, not a finite number", s.qualify(names[k]), values[k])
			return
		}
		c := s.problem.Constant(s.qualify(names[k]), 0)
		c.Value, c.Pos = formula, pos
		c.Frozen = sparse && plain && value == 0
		s.constants[c.Expr], s.values[c.Expr] = c, values[k]
		if !c.Frozen {
			symbols[k] = c.Expr
		}
	}
	e.value, e.uses = reshape(m, symbols), kindConstant
}

func reshape(like expr.Matrix, elements []expr.Expr) expr.Matrix {
	rows, cols := like.Dims()
	return expr.NewMatrix(rows, cols, func(i, j int) expr.Expr { return elements[i*cols+j] })
}

func elementNames(name string, m expr.Matrix) []string {
	names := make([]string, m.Len())
	_, cols := m.Dims()
	for k := range names {
		switch {
		case len(names) == 1:
			names[k] = name
		case cols == 1:
			names[k] = indexed(name, k)
		default:
			names[k] = indexed(indexed(name, k/cols), k%cols)
		}
	}
	return names
}

func indexed(name string, i int) string { return name + "[" + strconv.Itoa(i) + "]" }

// freeze returns the values of expressions of constants, and marks those constants as built into the problem, with
// all that they derive from.
func (r *reader) freeze(exprs ...expr.Expr) ([]float64, error) {
	values, err := evaluate(&r.freezer, exprs)
	for i := 0; i < len(r.thawed) && err == nil; i++ {
		if c := r.thawed[i]; !c.Frozen {
			c.Frozen = true
			_, _, err = r.freezer.Value(c.Value)
		}
	}
	r.thawed = r.thawed[:0]
	if err != nil {
		return nil, err
	}
	return values, nil
}

func (r *reader) valueOf(constant expr.Expr) (value float64, known bool) {
	value, known = r.values[constant]
	return value, known
}

func evaluate(evaluator *expr.Evaluator, exprs []expr.Expr) ([]float64, error) {
	values := make([]float64, len(exprs))
	for i, e := range exprs {
		value, known, err := evaluator.Value(e)
		if !known {
			return nil, cmp.Or(err, fmt.Errorf("%v has no value", e))
		}
		values[i] = value
	}
	return values, nil
}

package problemfile

import (
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// Expression parses a scalar expression, written as in a problem file, over the names of a problem that was loaded
// or built in Go. With a phase it may use what a rate of that phase may. With a nil phase it may use endpoint values,
// as the objective does. The tables and functions of a loaded problem can be called.
func Expression(p *phases.Problem, ph *phases.Phase, text string) (expr.Expr, error) {
	return parseIn(p, ph, text, func(e expr.Expr) []expr.Expr { return []expr.Expr{e} }, (*context).scalar)
}

// Matrix is [Expression] for a vector or a matrix.
func Matrix(p *phases.Problem, ph *phases.Phase, text string) (expr.Matrix, error) {
	return parseIn(p, ph, text, expr.Matrix.Elements, (*context).value)
}

// Relation parses a scalar relation such as "0 <= x <= 1", in the scope that [Expression] describes: for a path
// constraint with a phase, and for an event without.
func Relation(p *phases.Problem, ph *phases.Phase, text string) (phases.Relation, error) {
	sides := func(r phases.Relation) []expr.Expr { return []expr.Expr{r.Lower, r.Value, r.Upper} }
	return parseIn(p, ph, text, sides, func(c *context, v *document.Value) (relation phases.Relation) {
		if relations, shape := c.relations(v); len(relations) > 1 {
			c.fail(v.Pos(), "this relation is %s; give it element by element", shape.Shape())
		} else if len(relations) == 1 {
			relation = relations[0]
		}
		return relation
	})
}

func parseIn[T any](p *phases.Problem, ph *phases.Phase, text string, parts func(T) []expr.Expr, read func(*context, *document.Value) T) (T, error) {
	var none T
	if p == nil || len(p.Phases) == 0 || ph != nil && !slices.Contains(p.Phases, ph) {
		return none, phases.Errors{{Message: "an expression needs a problem with phases, and one of those or nil"}}
	}
	r := readerOfModel(p)
	c := r.top.context("the expression", ofEndpoints)
	if ph != nil {
		c = r.phases[slices.Index(p.Phases, ph)].context(c.role, ofVariables)
	}
	result := read(c, document.Text("expression", text))
	if r.byStep && ph != nil && len(r.faults) == 0 {
		r.checkEachStep(ph, parts(result)...)
	}
	if err := r.faults.Err(); err != nil {
		return none, err
	}
	return result, nil
}

// readerOfModel returns a reader whose names are those of a finished model.
func readerOfModel(p *phases.Problem) *reader {
	r := readerOf(p)
	r.stored = p.Source
	r.values, _ = p.ConstantValues(nil) // only an index needs them, and says so if they are missing
	names := gathered{}
	for _, parameter := range p.Parameters {
		names.add(r.top, kindParameter, parameter.Name, parameter.Expr)
	}
	for _, ph := range p.Phases {
		names.addPhase(r.newScope(ph))
	}
	for _, c := range p.Constants {
		r.constants[c.Expr] = c
		home, name := r.top, c.Name
		if dot := strings.LastIndex(name, "."); dot >= 0 {
			home, name = r.phaseNamed(syntax.Canonical(name[:dot])), name[dot+1:]
		}
		if home != nil {
			names.add(home, kindConstant, name, c.Expr)
		}
	}
	r.keepT()
	for e, elements := range names {
		e.value = assemble(e.name, elements)
	}
	return r
}

// gathered holds the elements of each name, by row and column.
type gathered map[*entry]map[[2]int]expr.Expr

func (g gathered) addPhase(s *scope) {
	for _, state := range s.phase.States {
		g.add(s, kindState, state.Name, state.Expr)
	}
	for _, control := range s.phase.Controls {
		g.add(s, kindControl, control.Name, control.Expr)
	}
	for _, algebraic := range s.phase.Algebraics {
		g.add(s, kindAlgebraic, algebraic.Name, algebraic.Expr)
	}
	for _, let := range s.phase.Lets {
		g.add(s, kindLet, let.Name, let.Expr)
	}
	for _, integral := range s.phase.Integrals {
		g.add(s, kindIntegral, integral.Name, integral.Expr)
	}
}

func (g gathered) add(s *scope, kind kinds, element string, value expr.Expr) {
	name, indices, _ := strings.Cut(strings.ReplaceAll(element, "]", ""), "[")
	row, col, _ := strings.Cut(indices, "[")
	var at [2]int
	for k, digits := range [...]string{row, col} {
		index, err := strconv.ParseUint(digits, 10, 17)
		if digits != "" && err != nil {
			return // a name from Go that no expression can spell
		}
		at[k] = int(index)
	}
	e := s.entries[syntax.Canonical(name)]
	if e == nil {
		e = &entry{name: name, kind: kind}
		if kind != kindLet {
			e.progress, e.uses = resolved, kind
		}
		s.put(e)
		g[e] = map[[2]int]expr.Expr{}
	}
	if g[e] != nil {
		g[e][at] = value
	}
}

func assemble(name string, elements map[[2]int]expr.Expr) expr.Matrix {
	var rows, cols int
	for at := range elements {
		rows, cols = max(rows, at[0]+1), max(cols, at[1]+1)
	}
	absent := expr.Symbol("<an element of " + name + " is not defined>")
	return expr.NewMatrix(rows, cols, func(i, j int) expr.Expr {
		if e := elements[[2]int{i, j}]; e.Given() {
			return e
		}
		return absent
	})
}

// kindsIn returns what a let of a finished model depends on.
func (s *scope) kindsIn(m expr.Matrix) (uses kinds) {
	used := map[expr.Expr]bool{}
	for _, symbol := range expr.Symbols(m.Elements()...) {
		used[symbol] = true
	}
	for _, e := range slices.Concat(s.order, s.top.order) {
		if e.kind != kindLet && slices.ContainsFunc(e.value.Elements(), func(x expr.Expr) bool { return used[x] }) {
			uses |= e.kind
		}
	}
	return uses
}

// table returns the table with a name, or nil.
func (r *reader) table(name string) *entry {
	r.readStored()
	return r.tables[name]
}

// readStored finds the tables and functions of a finished model, which keeps no list of them, in its source.
func (r *reader) readStored() {
	if r.stored == nil {
		return
	}
	again := newStoredReader(r.stored)
	r.stored = nil
	if _, err := again.read(); err != nil {
		return
	}
	r.tables, r.top.definitions = again.tables, again.top.definitions
	for _, s := range r.phases {
		if twin := again.phaseNamed(syntax.Canonical(s.phase.Name)); twin != nil {
			s.definitions = twin.definitions
		}
	}
}

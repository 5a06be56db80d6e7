package implicit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// incidence lists for each row the columns that it uses.
type incidence [][]int

func incidenceOf(rows, columns []expr.Expr) incidence {
	index := make(map[expr.Expr]int, len(columns))
	for j, symbol := range columns {
		index[symbol] = j
	}
	uses := make(incidence, len(rows))
	for i, row := range rows {
		for _, symbol := range expr.Symbols(row) {
			if j, is := index[symbol]; is {
				uses[i] = append(uses[i], j)
			}
		}
	}
	return uses
}

// gradient returns the derivatives of a row by the columns that it uses.
func gradient(row expr.Expr, columns []expr.Expr, uses []int) []expr.Expr {
	if len(uses) == 0 {
		return nil
	}
	by := expr.NewMatrix(len(uses), 1, func(k, _ int) expr.Expr { return columns[uses[k]] })
	return expr.Jacobian(expr.Vector(row), by).Elements()
}

func (uses incidence) transposed(columns int) incidence {
	users := make(incidence, columns)
	for i, row := range uses {
		for _, j := range row {
			users[j] = append(users[j], i)
		}
	}
	return users
}

// crowded returns the rows that compete for fewer columns than they are: the overdetermined part of the
// Dulmage-Mendelsohn decomposition. They are those that a failed search for an augmenting path has reached.
func (uses incidence) crowded(columns int) (rows []int) {
	owner, visit := slices.Repeat([]int{-1}, columns), make([]int, columns)
	crowded := make([]bool, len(uses))
	var reached []int
	var augment func(i, search int) bool
	augment = func(i, search int) bool {
		reached = append(reached, i)
		if k := slices.IndexFunc(uses[i], func(j int) bool { return owner[j] < 0 }); k >= 0 {
			owner[uses[i][k]] = i
			return true
		}
		for _, j := range uses[i] {
			if visit[j] == search || crowded[owner[j]] {
				continue
			}
			visit[j] = search
			if augment(owner[j], search) {
				owner[j] = i
				return true
			}
		}
		return false
	}
	for i := range uses {
		reached = reached[:0]
		if augment(i, i+1) {
			continue
		}
		for _, row := range reached {
			crowded[row], rows = true, append(rows, row)
		}
	}
	slices.Sort(rows)
	return rows
}

// withoutZeros returns expressions without the terms that a constant of value 0 takes away.
func (s *system) withoutZeros(exprs []expr.Expr) []expr.Expr {
	zeros := map[expr.Expr]expr.Expr{}
	for _, symbol := range expr.Symbols(exprs...) {
		if s.constants.Has(symbol) && s.constants.IsZero(symbol) {
			zeros[symbol] = expr.Number(0)
		}
	}
	if len(zeros) == 0 {
		return exprs
	}
	return expr.Substitute(zeros, exprs...)
}

// void returns an expression with the zeros built in.
func (s *system) void(e expr.Expr) expr.Expr {
	for _, symbol := range expr.Symbols(e) {
		if s.constants.Has(symbol) && s.constants.IsZero(symbol) {
			s.voided[symbol] = true
		}
	}
	return s.withoutZeros([]expr.Expr{e})[0]
}

func (s *system) unknowns() []expr.Expr {
	symbols := make([]expr.Expr, len(s.Algebraics))
	for j, a := range s.Algebraics {
		symbols[j] = a.Expr
	}
	return symbols
}

// checkStructure fails unless each equation and each rate can be given a variable of its own, at any order of
// derivative. Without such a transversal (Pryce, "A simple structural analysis method for DAEs", 2001) no amount of
// differentiation helps.
func (s *system) checkStructure() error {
	rows, columns := s.residuals(), s.unknowns()
	var names []string
	for _, a := range s.Algebraics {
		names = append(names, a.Name)
	}
	for _, state := range s.States {
		rows, columns, names = append(rows, state.Rate), append(columns, state.Expr), append(names, state.Name)
	}
	uses := incidenceOf(s.withoutZeros(rows), columns)
	for i := len(s.Algebraics); i < len(uses); i++ {
		uses[i] = slices.Insert(uses[i], 0, i)
	}
	crowded := uses.crowded(len(columns))
	if len(crowded) == 0 {
		return nil
	}
	var equations, contested, loose []string
	for _, i := range crowded {
		if i < len(s.equations) {
			equations = append(equations, s.equations[i].name)
		} else if state := s.States[i-len(s.equations)]; state.Rate.String() != derivativeName(state.Name) {
			equations = append(equations, state.Name+".rate")
		}
		for _, j := range uses[i] {
			contested = append(contested, underived(names[j]))
		}
	}
	for _, j := range uses.transposed(len(columns)).crowded(len(rows)) {
		loose = append(loose, underived(names[j]))
	}
	surplus := "too many, as there is no state or algebraic to solve for"
	if len(contested) > 0 {
		surplus = "too many for " + list(contested)
	}
	return s.singular(s.equations[crowded[0]].pos, "there are too few to determine %s, and %s: %s", list(loose), surplus, list(equations))
}

func (s *system) singular(pos phases.Position, format string, args ...any) error {
	where := ""
	if len(s.problem.Phases) > 1 {
		where = " of phase " + s.Name
	}
	return phases.Errorf(pos, "the equations%s are singular: %s", where, fmt.Sprintf(format, args...))
}

// underived returns the name of the user's variable that another is a derivative of.
func underived(name string) string {
	for strings.HasPrefix(name, "der(") && strings.HasSuffix(name, ")") {
		name = name[len("der(") : len(name)-1]
	}
	return name
}

// list joins the first few of some names, each once.
func list(names []string) string {
	const most = 8
	var distinct []string
	seen := map[string]bool{}
	for _, name := range names {
		if !seen[name] {
			seen[name], distinct = true, append(distinct, name)
		}
	}
	if len(distinct) > most {
		distinct = append(distinct[:most-1], fmt.Sprintf("%d more", len(distinct)-most+1))
	}
	if last := len(distinct) - 1; last > 0 {
		return strings.Join(distinct[:last], ", ") + " and " + distinct[last]
	}
	return strings.Join(distinct, "")
}

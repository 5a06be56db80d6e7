package implicit

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// The invariants of a phase hold throughout if they hold at its start, so there they are events. But an equality that
// follows from others makes the program singular. Such an event is left out, and such a condition of the user's is
// loosened, as the last of x, y, vx and vy must be when all four are fixed at the end of a pendulum's swing.

// kind is where a condition comes from.
type kind uint8

const (
	ofUser  kind = iota
	atEnd        // an invariant there, which the dynamics give
	atStart      // an invariant there, which must be asked for
)

// condition is an equality among endpoint values.
type condition struct {
	kind   kind
	name   string
	pos    phases.Position
	value  expr.Expr
	loosen func(room float64) // nil if it must stay
	omit   bool
}

// ends is the analysis of the conditions of a whole problem.
type ends struct {
	*lowering
	constants *reform.Constants
	rows      []*condition                   // the user's, and then the invariants
	fixed     map[expr.Expr]*phases.Boundary // at constants
	guesses   map[expr.Expr]float64
	ways      map[expr.Expr]float64            // from one end of a variable to the other, by either end
	samples   map[*system][]*phases.Operation  // that the invariants at the start need
	loosened  map[*phases.Variable][]expr.Expr // with the values that their default guess would have run between
	random    *rand.Rand
}

func (l *lowering) joinEnds(constants *reform.Constants) error {
	if !l.Drifts() {
		return nil
	}
	e := &ends{
		lowering: l, constants: constants, random: rand.New(rand.NewPCG(2, 0)),
		fixed: map[expr.Expr]*phases.Boundary{}, guesses: map[expr.Expr]float64{}, samples: map[*system][]*phases.Operation{},
		loosened: map[*phases.Variable][]expr.Expr{}, ways: map[expr.Expr]float64{},
	}
	e.addUserConditions()
	for _, s := range l.systems {
		if s != nil {
			e.addInvariants(s, atEnd)
			e.addInvariants(s, atStart)
		}
	}
	if err := e.checkFixed(); err != nil {
		return err
	}
	for _, group := range e.groups() {
		if err := e.analyse(group); err != nil {
			return err
		}
	}
	for _, s := range l.systems {
		if s == nil {
			continue
		}
		if err := e.guessOnConstraints(s); err != nil {
			return err
		}
	}
	for v, knots := range e.loosened {
		if len(v.Guess.Knots) == 0 {
			v.Guess = phases.Guess{Knots: knots}
		}
	}
	for _, row := range e.rows {
		if row.kind == atStart && !row.omit {
			l.problem.Event(row.name+".initial", phases.Equal(row.value, expr.Num(0))).Pos = row.pos
		}
	}
	used := reform.Uses(reform.EndpointPlaces(l.problem))
	for s, samples := range e.samples {
		s.Operations = append(s.Operations, slices.DeleteFunc(samples, func(o *phases.Operation) bool { return !used[o.Expr] })...)
	}
	return nil
}

func (e *ends) addUserConditions() {
	link := func(a, b expr.Term) { e.rows = append(e.rows, &condition{value: expr.Of(a).Sub(b)}) }
	for _, p := range e.problem.Parameters {
		e.guess(p.Expr, slices.Concat(p.Guess.Knots, []expr.Expr{p.Min, p.Max, expr.Number(1)})...)
	}
	for _, ph := range e.problem.Phases {
		t := &ph.Time
		e.guess(t.Initial.Expr, t.Initial.Value, t.Guess[0])
		e.guess(t.Final.Expr, t.Final.Value, t.Guess[1], expr.Number(1))
		link(t.Duration, t.Final.Sub(t.Initial))
		if ph.Follows != nil {
			link(t.Initial, ph.Follows.Time.Final)
		} else if !t.Initial.IsSet() {
			e.addBoundary(&phases.Boundary{Expr: t.Initial.Expr, Value: expr.Number(0)})
		}
		for _, b := range []*phases.Boundary{&t.Initial, &t.Final, &t.Duration} {
			e.addBoundary(b)
		}
		for _, s := range ph.States {
			if before := ph.Continues(s); before != nil {
				link(s.Initial, before.Final)
			}
			e.addVariable(ph, &s.Variable, &s.Initial, &s.Final)
		}
		for _, c := range ph.Controls {
			e.addVariable(ph, &c.Variable, &c.Initial, &c.Final)
		}
		e.addWaysOfSpeeds(ph)
	}
	for _, event := range e.problem.Events {
		lower, plain := event.Lower.Float()
		upper, alsoPlain := event.Upper.Float()
		if event.Penalty.Given() || event.Lower != event.Upper && (!plain || !alsoPlain || lower != upper) {
			continue
		}
		row := &condition{value: event.Value.Sub(event.Lower)}
		row.loosen = func(room float64) { event.Relation = phases.Between(expr.Num(-room), row.value, expr.Num(room)) }
		e.rows = append(e.rows, row)
	}
}

// guess takes the first of some expressions that is a finite constant.
func (e *ends) guess(symbol expr.Expr, candidates ...expr.Expr) {
	for _, candidate := range candidates {
		if e.constants.Has(candidate) && floatx.Finite(e.constants.Peek(candidate)) {
			e.guesses[symbol] = e.constants.Peek(candidate)
			return
		}
	}
}

func (e *ends) addBoundary(b *phases.Boundary) *condition {
	if !b.Value.Given() {
		return &condition{}
	}
	if e.constants.Has(b.Value) {
		e.fixed[b.Expr] = new(*b)
	}
	e.rows = append(e.rows, &condition{value: b.Sub(b.Value)})
	return e.rows[len(e.rows)-1]
}

func (e *ends) addVariable(ph *phases.Phase, v *phases.Variable, initial, final *phases.Boundary) {
	var first, last expr.Expr
	if knots := v.Guess.Knots; len(knots) > 0 {
		ends := map[expr.Expr]expr.Expr{ph.Time.Expr: expr.Number(e.guesses[ph.Time.Initial.Expr])}
		first = expr.Substitute(ends, knots[0])[0]
		ends[ph.Time.Expr] = expr.Number(e.guesses[ph.Time.Final.Expr])
		last = expr.Substitute(ends, knots[len(knots)-1])[0]
	}
	start, end := startOf(ph, v.Name, initial), final.Value
	e.guess(initial.Expr, initial.Value, first, start, end, v.Min, v.Max)
	e.guess(final.Expr, end, last, start, v.Min, v.Max)
	for _, b := range []*phases.Boundary{initial, final} {
		e.ways[b.Expr] = math.Abs(e.guesses[final.Expr] - e.guesses[initial.Expr])
		e.addBoundary(b).loosen = func(room float64) {
			e.loosened[v] = slices.DeleteFunc([]expr.Expr{start, end}, func(x expr.Expr) bool { return !e.constants.Has(x) })
			b.Min, b.Max, b.Value, b.Released = b.Value.Sub(expr.Num(room)), b.Value.Add(expr.Num(room)), expr.Expr{}, false
			if math.IsInf(room, 0) {
				b.Min, b.Max, b.Released = expr.Expr{}, expr.Expr{}, true
			}
		}
	}
}

// addWaysOfSpeeds gives a state that alone moves another the way that it needs for that. It may rest at both ends.
func (e *ends) addWaysOfSpeeds(ph *phases.Phase) {
	length, states := e.guesses[ph.Time.Final.Expr]-e.guesses[ph.Time.Initial.Expr], map[expr.Expr]*phases.State{}
	for _, s := range ph.States {
		states[s.Expr] = s
	}
	for _, s := range ph.States {
		unknowns := slices.DeleteFunc(expr.Symbols(s.Rate), e.constants.Has)
		if len(unknowns) != 1 || states[unknowns[0]] == nil {
			continue
		}
		speed := states[unknowns[0]]
		rateAt := func(value float64) float64 {
			return e.constants.Peek(expr.Substitute(map[expr.Expr]expr.Expr{speed.Expr: expr.Number(value)}, s.Rate)[0])
		}
		if way := e.ways[s.Initial.Expr] / math.Abs(length*(rateAt(1)-rateAt(0))); floatx.Finite(way) && way > e.ways[speed.Initial.Expr] {
			e.ways[speed.Initial.Expr], e.ways[speed.Final.Expr] = way, way
		}
	}
}

// startOf returns the last value that a variable is fixed at before a phase runs, if there is one.
func startOf(ph *phases.Phase, name string, initial *phases.Boundary) expr.Expr {
	if initial.IsSet() || ph.Follows == nil {
		return initial.Value
	}
	before, err := ph.Follows.FindState(name)
	if err != nil {
		return expr.Expr{}
	}
	return cmp.Or(before.Final.Value, startOf(ph.Follows, name, &before.Initial))
}

func (e *ends) addInvariants(s *system, side kind) {
	pick := func(initial, final *phases.Boundary) expr.Expr {
		if side == atStart {
			return initial.Expr
		}
		return final.Expr
	}
	time := pick(&s.Time.Initial, &s.Time.Final)
	with := map[expr.Expr]expr.Expr{s.Time.Expr: time}
	for _, state := range s.States {
		with[state.Expr] = pick(&state.Initial, &state.Final)
	}
	for _, c := range s.Controls {
		with[c.Expr] = pick(&c.Initial, &c.Final)
	}
	for _, o := range s.Operations {
		if isDerivative(o) || o.Operator == phases.Delayed {
			with[o.Expr] = e.sample(s, o, time)
		}
	}
	var values []expr.Expr
	for _, c := range s.invariants {
		values = append(values, c.value)
	}
	for i, value := range expr.Substitute(with, values...) {
		c := s.invariants[i]
		e.rows = append(e.rows, &condition{kind: side, name: s.qualify(c.name()), pos: c.equation.pos, value: value})
	}
}

// sample returns the symbol of an operation's value at an end.
func (e *ends) sample(s *system, of *phases.Operation, time expr.Expr) expr.Expr {
	for _, o := range s.Operations {
		if o.Operator == phases.Sampled && o.Of == of.Expr && o.Time == time {
			return o.Expr
		}
	}
	name := of.String() + time.String()[strings.LastIndex(time.String(), "."):]
	o := &phases.Operation{Expr: expr.Symbol(name), Operator: phases.Sampled, Of: of.Expr, Time: time, Pos: of.Pos}
	e.samples[s] = append(e.samples[s], o)
	return o.Expr
}

func (e *ends) constant(symbol expr.Expr) (float64, bool) {
	if !e.constants.Has(symbol) {
		return 0, false
	}
	return e.constants.Value(symbol), true
}

// checkFixed fails if values that are fixed break an invariant. One at the start that they meet needs no event.
func (e *ends) checkFixed() error {
	var faults phases.Errors
	for _, row := range e.rows {
		if row.kind == ofUser {
			continue
		}
		numbers, values, names := map[expr.Expr]expr.Expr{}, map[expr.Expr]expr.Expr{}, []string{}
		for _, symbol := range expr.Symbols(row.value) {
			if value, is := e.constant(symbol); is {
				numbers[symbol] = expr.Number(value)
			} else if b := e.fixed[symbol]; b != nil {
				numbers[symbol], values[symbol] = expr.Number(e.constants.Value(b.Value)), b.Value
				names = append(names, e.title(symbol)+" = "+numbers[symbol].String())
			}
		}
		miss, decided := expr.Substitute(numbers, row.value)[0].Float()
		if !decided {
			continue
		}
		c, err := newConditions([]*condition{row}, e.constant)
		if err != nil {
			return err
		}
		x := make([]float64, len(c.symbols))
		for j, symbol := range c.symbols {
			x[j], _ = numbers[symbol].Float()
		}
		at := c.at(x)
		for j, symbol := range c.symbols { // a value that is next to nothing beside the way of its variable stands for zero too
			at.sizes[0] += math.Abs(at.gradients[0][j]) * 1e-3 * e.ways[symbol]
		}
		if !at.holds(0, consistent) && floatx.Finite(miss) {
			faults = append(faults, inconsistent(row, names, miss))
		}
		row.omit = row.kind == atStart
		e.pin(expr.Substitute(values, row.value)[0], at.sizes[0])
	}
	return faults.Err()
}

func inconsistent(row *condition, values []string, miss float64) *phases.Error {
	side, hidden := "initial", ""
	if row.kind == atEnd {
		side = "final"
	}
	if strings.Contains(row.name, "der(") {
		hidden = "the hidden constraint "
	}
	return phases.Errorf(row.pos, "the %s values are inconsistent: with %s, %s%s is off by %.3g; correct one of them, or leave it free",
		side, cmp.Or(list(values), "the constants"), hidden, row.name, math.Abs(miss))
}

// title names an endpoint value, without its phase if there is only one.
func (e *ends) title(symbol expr.Expr) string {
	if len(e.problem.Phases) == 1 {
		return strings.TrimPrefix(symbol.String(), e.problem.Phases[0].Name+".")
	}
	return symbol.String()
}

// groups returns the sets of conditions that share unknowns, and that have both an invariant and something else.
func (e *ends) groups() (groups [][]*condition) {
	rows := slices.DeleteFunc(slices.Clone(e.rows), func(row *condition) bool { return row.omit })
	var values []expr.Expr
	for _, row := range rows {
		values = append(values, row.value)
	}
	unknowns := slices.DeleteFunc(expr.Symbols(values...), e.constants.Has)
	uses := incidenceOf(values, unknowns)
	users, seen := uses.transposed(len(unknowns)), make([]bool, len(rows))
	for first, row := range rows {
		if seen[first] || row.kind == ofUser {
			continue
		}
		members := []int{first}
		seen[first] = true
		for k := 0; k < len(members); k++ {
			for _, j := range uses[members[k]] {
				for _, i := range users[j] {
					if !seen[i] {
						seen[i], members = true, append(members, i)
					}
				}
				users[j] = nil
			}
		}
		slices.Sort(members)
		var group []*condition
		for _, i := range members {
			group = append(group, rows[i])
		}
		if slices.ContainsFunc(group, func(other *condition) bool { return other.kind != row.kind }) {
			groups = append(groups, group)
		}
	}
	return groups
}

// analyse leaves out or loosens what is redundant in a group. If the group seems to have no solution it is kept whole,
// and the solve will name the conflict.
func (e *ends) analyse(group []*condition) error {
	c, err := newConditions(group, e.constant)
	if err != nil || len(c.symbols) == 0 {
		return err
	}
	guess := make([]float64, len(c.symbols))
	for j, symbol := range c.symbols {
		guess[j] = e.guesses[symbol]
	}
	x := c.feasiblePoint(guess, e.random)
	if x == nil {
		return nil
	}
	for j, symbol := range c.symbols {
		e.guesses[symbol] = x[j]
	}
	for _, d := range c.redundant(x, e.random) {
		row := group[d.row]
		row.omit = true
		e.pinBy(c, x, d)
		if row.loosen != nil {
			row.loosen(c.room(x, d))
		}
	}
	return nil
}

package problemfile

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// kinds is a set of the sorts of thing that a name can stand for.
type kinds uint16

const (
	kindConstant kinds = 1 << iota
	kindParameter
	kindSpan // the initial or final time of a phase, within it
	kindTime
	kindState
	kindControl
	kindAlgebraic
	kindLet
	kindIntegral
	kindEnd // the initial or final value of time, a state or a let
	kindTable
)

// What the expressions in each role may use.
const (
	ofConstants = kindConstant
	ofFixed     = ofConstants | kindLet
	ofTime      = ofFixed | kindTime | kindSpan
	ofVariables = ofTime | kindParameter | kindState | kindControl | kindAlgebraic
	ofEndpoints = ofFixed | kindParameter | kindIntegral | kindEnd | kindSpan
)

var kindNames = map[kinds]string{
	kindConstant: "a constant", kindParameter: "a parameter", kindTime: "time", kindState: "a state",
	kindControl: "a control", kindAlgebraic: "an algebraic", kindLet: "a let", kindIntegral: "an integral",
	kindEnd: "an endpoint value", kindTable: "a table", kindSpan: "an end of time",
}

// String names the last kind in the set.
func (k kinds) String() string {
	for k&(k-1) != 0 {
		k &= k - 1
	}
	return kindNames[k]
}

// section is a part of the file that defines names.
type section struct {
	key  string
	kind kinds
	keys []string // of each entry, if that is a table
}

var (
	topSections   = []section{{"constants", kindConstant, nil}, {"parameters", kindParameter, parameterKeys}}
	phaseSections = []section{
		topSections[0], {"states", kindState, stateKeys}, {"controls", kindControl, controlKeys},
		{"algebraics", kindAlgebraic, algebraicKeys}, {"let", kindLet, nil}, {"integrals", kindIntegral, nil},
	}
)

// entry is a name and what it stands for.
type entry struct {
	name        string
	kind        kinds
	home        *scope
	field       *document.Value // where it is defined, or last overridden
	definition  *document.Value // of a constant, a let or an integral
	spec        layers          // of a variable
	own         bool            // to its phase
	overrides   bool            // an inherited entry
	used        bool
	hasDynamics bool // of a state: they are read, or being read

	progress progress
	value    expr.Matrix // the zero Matrix if the entry is at fault
	uses     kinds       // all that the value depends on
	function expr.Function
	// variables are the elements of a variable, and at is where the first stands among the phase's own of its kind.
	variables []*phases.Variable
	at        int

	derivation
}

type progress uint8

const (
	pending progress = iota
	underWay
	resolved
)

// scope holds the names of the top level, or those of one phase.
type scope struct {
	*reader
	entries     map[string]*entry
	order       []*entry
	definitions map[string]*definition

	phase       *phases.Phase // nil at the top level
	own         *document.Value
	first, last bool
	ends        [2]*end
}

func (s *scope) find(name string) *entry { return cmp.Or(s.entries[name], s.top.entries[name]) }

func (s *scope) put(e *entry) {
	e.home = s
	s.entries[syntax.Canonical(e.name)] = e
	s.order = append(s.order, e)
}

var reserved = []string{"t", "pi", "deg", "inf"}

// named reports whether a field may define its key as a name.
func (r *reader) named(field *document.Value) bool {
	switch {
	case field.Key == "t" && !r.freesT():
		r.fail(field.KeyPos(), `t is a reserved name; choose another, or call time something else, as with time.name = "s"`)
	case field.Key != "t" && slices.Contains(reserved, field.Key):
		r.fail(field.KeyPos(), "%s is a reserved name; choose another", field.Key)
	case !syntax.IsName(field.Key):
		r.fail(field.KeyPos(), "%q cannot be a name; use letters, digits and _, and start with a letter", field.Key)
		for _, part := range strings.FieldsFunc(field.Key, func(c rune) bool { return !syntax.ContinuesName(c) }) {
			r.excused[part] = true
		}
	case r.strayObjective(field):
	default:
		return true
	}
	r.excused[field.Key] = true
	return false
}

// collect enters the names of a section. A phase's own entry overrides an inherited one of its kind key by key, and
// replaces one of another kind.
func (s *scope) collect(parent *document.Value, from section, own bool) {
	for _, field := range s.section(parent, from.key).Fields() {
		if !s.spend(entryCost, field.KeyPos) {
			return
		}
		if !s.named(field) {
			continue
		}
		e := &entry{name: field.Key, kind: from.kind, field: field, definition: field, own: own}
		if from.keys != nil {
			e.spec = s.spec(field, from, own)
		}
		switch known := s.find(syntax.Canonical(field.Key)); {
		case known == nil, own && known.home != s && known.kind == kindConstant:
			e.overrides = known != nil
			s.put(e)
		case own && !known.own && known.home == s:
			if known.kind == e.kind {
				e.spec.top = known.spec.top
			}
			e.home, e.overrides = s, true
			*known = *e
		default:
			s.clash(known, e)
		}
	}
}

func (s *scope) spec(field *document.Value, from section, own bool) layers {
	if field.Kind != document.Table {
		if field.Kind != document.Invalid {
			example := cmp.Or(map[kinds]string{kindState: "rate", kindAlgebraic: "equation"}[from.kind], "guess")
			s.fail(field.Pos(), "%s takes a table, as in %s = { %s = ... }", from.kind, field.Key, example)
		}
		s.doubtful[field] = true
	}
	s.checkKeys(field, from.keys)
	if own {
		return layers{own: field}
	}
	return layers{top: field}
}

func (s *scope) clash(earlier, later *entry) {
	if earlier.field.KeyPos().Line > later.field.KeyPos().Line {
		earlier, later = later, earlier
	}
	s.fail(later.field.KeyPos(), "%s is already %s, %s", later.name, earlier.kind, onLine(earlier.field.KeyPos(), later.field.KeyPos()))
	s.excused[syntax.Canonical(later.name)] = true
}

func (r *reader) collectTop() {
	for _, from := range topSections {
		r.top.collect(r.root, from, false)
	}
	r.top.replaceConstants()
	for _, field := range r.section(r.root, "tables").Fields() {
		if _, builtIn := functions[field.Key]; builtIn && !slices.Contains(yielding, field.Key) {
			r.fail(field.KeyPos(), "%s is a built-in function; give the table another name", field.Key)
		} else if r.named(field) {
			r.tables[syntax.Canonical(field.Key)] = &entry{name: field.Key, kind: kindTable, home: r.top, field: field}
		}
	}
	r.top.collectFunctions(r.root)
}

func (r *reader) collectPhases() {
	section := r.section(r.root, "phases")
	if !r.collectExperiments() && len(section.Fields()) == 0 {
		r.addPhase("main", nil)
	}
	for i, field := range section.Fields() {
		if i == maxPhases {
			r.fail(field.KeyPos(), "there are more phases than the limit of %d", maxPhases)
			r.halted = true
			break
		}
		if !r.is(field, document.Table) {
			r.doubtful[field] = true
		}
		r.checkKeys(field, phaseKeys)
		r.addPhase(field.Key, field)
	}
	r.phases[0].first, r.phases[len(r.phases)-1].last = true, true
	for i, s := range r.phases {
		s.readFollows(i)
	}
	r.keepT()
	r.markPhaseConstants()
}

func (r *reader) addPhase(name string, own *document.Value) {
	ph := r.problem.Phase(name)
	r.nameTime(ph, r.timeName(own))
	s := r.newScope(ph)
	s.order[0].field = cmp.Or(r.timeName(own), r.root)
	s.own, s.phase.Pos = own, cmp.Or(own, r.root).KeyPos()
	for _, from := range phaseSections[1:] {
		s.collect(r.root, from, false)
	}
	for _, from := range phaseSections {
		s.collect(own, from, true)
	}
	s.collectFitted()
	s.collectFunctions(own)
	s.replaceConstants()
}

func (r *reader) newScope(ph *phases.Phase) *scope {
	s := &scope{reader: r, entries: map[string]*entry{}, phase: ph}
	s.put(&entry{name: cmp.Or(ph.Time.Name, "t"), kind: kindTime, progress: resolved, value: expr.Vector(ph.Time), uses: kindTime})
	r.phases = append(r.phases, s)
	return s
}

func (s *scope) readFollows(index int) {
	switch v := s.own.Get("follows"); {
	case v == nil, v.Kind == document.Invalid, v.Kind == document.Bool && v.Text == "true" && index > 0:
	case v.Kind == document.Bool && v.Text == "false":
		s.phase.Follows = nil
	case v.Kind != document.String:
		s.fail(v.Pos(), "follows must be the name of an earlier phase, or false")
	default:
		switch other := s.phaseNamed(syntax.Canonical(v.Text)); {
		case other == nil:
			s.fail(v.Pos(), "there is no phase %s%s", v.Text, suggest.Hint(v.Text, s.phaseNames()))
		case !slices.Contains(s.phases[:index], other):
			s.fail(v.Pos(), "a phase can follow only one that comes before it in the file, and %s does not", v.Text)
		default:
			s.phase.Follows = other.phase
		}
	}
}

func (r *reader) phaseNamed(name string) *scope {
	for _, s := range r.phases {
		if syntax.Canonical(s.phase.Name) == name {
			return s
		}
	}
	return nil
}

func (r *reader) phaseNames() []string {
	names := make([]string, len(r.phases))
	for i, s := range r.phases {
		names[i] = s.phase.Name
	}
	return names
}

// resolve evaluates a constant, a let or a table on first use, and reports a cycle by its names.
func (r *reader) resolve(e *entry) {
	switch e.progress {
	case resolved:
		return
	case underWay:
		r.failCycle(r.resolving[slices.Index(r.resolving, e):])
		return
	case pending:
	}
	e.progress, r.resolving = underWay, append(r.resolving, e)
	switch {
	case e.kind == kindConstant:
		e.home.readConstant(e)
	case e.kind == kindTable:
		e.function = r.readTable(e)
	case e.definition == nil:
		e.uses = e.home.kindsIn(e.value)
	default:
		c := e.home.context("a let", ofVariables)
		e.value = c.value(e.definition)
		e.uses = c.uses
	}
	e.progress, r.resolving = resolved, r.resolving[:len(r.resolving)-1]
}

func (r *reader) failCycle(cycle []*entry) {
	const shown = 20
	var chain strings.Builder
	for _, e := range cycle[:min(len(cycle), shown)] {
		chain.WriteString(e.name + " -> ")
	}
	if len(cycle) > shown {
		chain.WriteString("... -> ")
	}
	r.fail(cycle[0].field.KeyPos(), "%s is defined by itself, in the cycle %s%[1]s", cycle[0].name, chain.String())
}

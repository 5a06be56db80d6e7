package guessfile

import (
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases"
)

// names are those that a column may have.
type names struct {
	times  []string        // from the likeliest
	wanted []string        // the variables and parameters
	own    map[string]bool // those, and the lets
}

func namesOf(problem *phases.Problem) *names {
	n := &names{own: map[string]bool{}}
	want := func(v *phases.Variable) {
		if !n.own[v.Name] {
			n.wanted, n.own[v.Name] = append(n.wanted, v.Name), true
		}
	}
	for _, parameter := range problem.Parameters {
		want(parameter)
	}
	for _, ph := range problem.Phases {
		for _, v := range readback.Variables(ph) {
			want(v)
		}
	}
	for _, ph := range problem.Phases {
		for _, let := range ph.Lets {
			n.own[let.Name] = true
		}
		n.times = append(n.times, ph.Time.Name)
	}
	n.times = append(n.times, "t", "ocnlp.t", "time", "step")
	n.times = slices.DeleteFunc(n.times, func(name string) bool { return name == "" || n.own[name] })
	return n
}

// layout says what the columns of a file hold.
type layout struct {
	time, phase int // the phase is -1 if there is none
	columns     []int
	names       []string // of those
	unused      []string
}

// find matches the header. Names that differ only in case, as t and T do, are told apart by those that match exactly.
func (n *names) find(header []textfile.Cell) (*layout, error) {
	m := matcher{header: header, taken: make([]bool, len(header)), found: map[string]int{}}
	all := slices.Concat(n.wanted, n.times, []string{"ocnlp.phase", "phase"})
	exact := map[string]bool{}
	for _, name := range all {
		exact[name] = true
	}
	for i, cell := range header {
		switch bare := withoutUnit(cell.Text); {
		case exact[bare]:
			m.take(bare, i)
		case n.own[bare], strings.HasPrefix(bare, "costate."), bare == "hamiltonian", bare == "ocnlp.hamiltonian", bare == "":
			m.taken[i] = true
		}
	}
	for i, cell := range header {
		if m.taken[i] {
			continue
		}
		open := func(name string) bool { return m.first(name) < 0 && cell.Names(name) }
		if k := slices.IndexFunc(all, open); k >= 0 {
			if other := slices.IndexFunc(all[k+1:], func(name string) bool { return name != all[k] && open(name) }); other >= 0 {
				return nil, cell.Errorf("this column may be %s or %s; spell it as one of them", all[k], all[k+1+other])
			}
			m.take(all[k], i)
		}
	}
	if m.fault != nil {
		return nil, m.fault
	}
	return n.layout(&m)
}

func (n *names) layout(m *matcher) (*layout, error) {
	l := &layout{time: m.first(n.times...), phase: m.first("ocnlp.phase")}
	if l.phase < 0 && !n.own["phase"] {
		l.phase = m.first("phase")
	}
	for _, name := range n.wanted {
		if column, found := m.found[name]; found {
			l.columns, l.names = append(l.columns, column), append(l.names, name)
		}
	}
	var header []string
	for i, cell := range m.header {
		header = append(header, cell.Text)
		if !m.taken[i] {
			l.unused = append(l.unused, cell.Text)
		}
	}
	switch {
	case l.time < 0:
		return nil, m.header[0].Errorf("a guess needs a column %s; the header has %.400s", n.times[0], strings.Join(header, ", "))
	case l.columns == nil:
		return nil, m.header[0].Errorf("no column names a variable; the header has %.400s, and the problem %.400s",
			strings.Join(header, ", "), strings.Join(n.wanted, ", "))
	}
	return l, nil
}

// withoutUnit cuts a unit in brackets from a name, but not an index.
func withoutUnit(text string) string {
	for _, opening := range []string{"(", " ["} {
		text, _, _ = strings.Cut(text, opening)
	}
	return strings.TrimSpace(text)
}

// matcher gives each name at most one column.
type matcher struct {
	header []textfile.Cell
	taken  []bool
	found  map[string]int
	fault  *textfile.Error
}

func (m *matcher) take(name string, column int) {
	if earlier, found := m.found[name]; found && m.fault == nil {
		m.fault = m.header[column].Errorf("columns %d and %d are both named %s", earlier+1, column+1, name)
	}
	m.found[name], m.taken[column] = column, true
}

// first returns the column of the first name that has one, or -1.
func (m *matcher) first(names ...string) int {
	for _, name := range names {
		if column, found := m.found[name]; found {
			return column
		}
	}
	return -1
}

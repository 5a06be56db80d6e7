package interior

import "slices"

// filter is the pairs of violation and merit that later iterates must improve on, in one or the other.
type filter struct{ entries []filterEntry }

type filterEntry struct{ violation, merit float64 }

func newFilter() filter { return filter{entries: make([]filterEntry, 0, 64)} }

func (f *filter) reset() { f.entries = f.entries[:0] }

func (f *filter) admits(violation, merit float64) bool {
	return !slices.ContainsFunc(f.entries, func(c filterEntry) bool { return violation >= c.violation && merit >= c.merit })
}

func (f *filter) add(violation, merit float64) {
	f.entries = slices.DeleteFunc(f.entries, func(c filterEntry) bool { return c.violation >= violation && c.merit >= merit })
	f.entries = append(f.entries, filterEntry{violation, merit})
}

package chart

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/text/suggest"
)

// Choose returns the charts of the given names. "y:x" is y against x.
func Choose(charts []*Chart, names []string) (chosen []*Chart, err error) {
	for _, name := range names {
		vertical, horizontal, paired := strings.Cut(name, ":")
		c, err := find(charts, vertical)
		if err != nil {
			return nil, err
		}
		if paired && !isTime(charts, c, strings.TrimSpace(horizontal)) {
			x, err := find(charts, horizontal)
			if err != nil {
				return nil, err
			}
			if c.Map != nil || x.Map != nil {
				return nil, fmt.Errorf("%s pairs a whole array; name one of its elements, with an index", name)
			}
			if c = against(c, x); len(c.Lines) == 0 {
				return nil, fmt.Errorf("%s and %s are not known at the same times", vertical, horizontal)
			}
		}
		if c.Map == nil {
			chosen = append(chosen, c)
			continue
		}
		for _, other := range charts { // each run has its own
			if other.Name == c.Name {
				chosen = append(chosen, other)
			}
		}
	}
	return chosen, nil
}

// isTime reports whether a name stands for the horizontal axis of a chart. A series that is called t comes first.
func isTime(charts []*Chart, c *Chart, name string) bool {
	return (name == "t" || name == c.XLabel) && !slices.ContainsFunc(charts, func(other *Chart) bool { return other.Name == name })
}

func find(charts []*Chart, name string) (*Chart, error) {
	name = strings.TrimSpace(name)
	var known []string
	for _, c := range charts {
		if c.Name == name {
			return c, nil
		}
		known = append(known, c.Name)
	}
	return nil, fmt.Errorf("there is no series %q%s", name, suggest.Hint(name, known))
}

func against(y, x *Chart) *Chart {
	c := &Chart{Group: Other, Title: y.Title, XLabel: x.Title}
	for _, line := range y.Lines {
		for _, other := range x.Lines {
			if len(line.X) > 0 && len(other.X) > 0 && &line.X[0] == &other.X[0] {
				c.Lines = append(c.Lines, Line{Key: line.Key, X: other.Y, Y: line.Y, Dots: line.Dots})
			}
		}
	}
	return c
}

// Foremost returns at most n charts, in their order. It takes from each group in turn, so that many states do not
// crowd out the controls.
func Foremost(charts []*Chart, n int) []*Chart {
	rank, count := map[*Chart]int{}, map[Group]int{}
	for _, c := range charts {
		rank[c] = count[c.Group]
		count[c.Group]++
	}
	ranked := slices.Clone(charts)
	slices.SortStableFunc(ranked, func(a, b *Chart) int { return rank[a] - rank[b] })
	kept := ranked[:min(n, len(ranked))]
	return slices.DeleteFunc(slices.Clone(charts), func(c *Chart) bool { return !slices.Contains(kept, c) })
}

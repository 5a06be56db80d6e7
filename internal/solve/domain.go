package solve

import "github.com/ocnlp/ocnlp/internal/reform/domain"

// withinDomain returns the first trial of the problem with the bounds that its model implies, or nil if there are none.
func (r *run) withinDomain(applies func(*domain.Reformulation) bool) *trial {
	bounded := domain.New(r.Instance, r.Guess)
	if bounded == nil || !applies(bounded) {
		return nil
	}
	f := r.restate(r.written, compile(bounded, r.Instance.Model), r.Guess)
	if f == nil {
		return nil
	}
	return r.begin(f).because("%s", bounded)
}

// guessOutsideDomain mends at once a guess that passes a pole, or leaves the domain of a root or a logarithm.
func guessOutsideDomain(r *run, _ int) *trial {
	if r.Guess.Prior != nil {
		return nil
	}
	return r.withinDomain(func(bounded *domain.Reformulation) bool {
		return bounded.Crossed(r.Guess) || bounded.Saturates()
	})
}

// iterateOutsideDomain keeps the iterates inside it too, after a first solve that failed.
func iterateOutsideDomain(r *run, _ int) *trial {
	if r.line.form != r.written || r.line.last != nil {
		return nil
	}
	return r.withinDomain(func(*domain.Reformulation) bool { return true })
}

// answerOutsideDomain does so after an answer that has passed a pole between two of its points.
func answerOutsideDomain(r *run, _ int) *trial {
	l := r.line
	if l.form != r.written || l.parent != nil || r.uses["domain"] > 0 || !(l.last.estimate.Gross > artefactError) {
		return nil
	}
	t := r.withinDomain(func(bounded *domain.Reformulation) bool { return bounded.Crossed(l.last.estimate.Guess) })
	if t != nil {
		t.line.interrupted = l
	}
	return t
}

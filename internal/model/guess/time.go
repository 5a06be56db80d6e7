package guess

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
)

// span guesses the free times of a phase, and returns its start and end.
func (b *builder) span(ph *model.Phase) model.Range {
	time := &ph.Source.Time
	if ph.FreeStart >= 0 {
		b.setGlobal(ph.FreeStart, b.start(ph))
	}
	start, _ := b.value(ph.Start)
	b.known[time.Initial.Expr] = start
	if ph.FreeEnd >= 0 {
		b.setGlobal(ph.FreeEnd, b.end(ph, start))
	}
	end, _ := b.value(ph.End)
	b.known[time.Final.Expr], b.known[time.Duration.Expr] = end, end-start
	return model.Range{Lower: start, Upper: end}
}

func (b *builder) start(ph *model.Phase) float64 {
	time := &ph.Source.Time
	if start, ok := b.value(time.Guess[0]); ok {
		return start
	}
	if start, ok := b.value(time.Initial.Value); ok {
		return start
	}
	start := inside(b.in.Bounds(b.in.Globals[ph.FreeStart]))
	if end, ok := b.statedEnd(ph); ok && end <= start {
		return end - 1
	}
	return start
}

// statedEnd returns the end that the problem fixes or guesses for a phase.
func (b *builder) statedEnd(ph *model.Phase) (float64, bool) {
	if end, ok := b.value(ph.Source.Time.Final.Value); ok {
		return end, true
	}
	if end, ok := b.value(ph.Source.Time.Guess[1]); ok {
		return end, true
	}
	if next := b.follower(ph); next != nil {
		return b.value(next.Source.Time.Guess[0])
	}
	return 0, false
}

// end guesses a free end. Phases with no hint of their own share the time until the next hint evenly.
func (b *builder) end(ph *model.Phase, start float64) float64 {
	if end, ok := b.statedEnd(ph); ok && end > start {
		return end
	}
	duration := ph.Source.Time.Duration
	if length, ok := b.value(duration.Value); ok && length > 0 {
		return start + length
	}
	lengths := b.in.Bounds(b.in.Globals[ph.FreeEnd])
	lengths = model.Range{Lower: max(lengths.Lower-start, 0), Upper: lengths.Upper - start}
	if shortest, ok := b.value(duration.Min); ok {
		lengths.Lower = max(lengths.Lower, shortest)
	}
	if longest, ok := b.value(duration.Max); ok {
		lengths.Upper = min(lengths.Upper, longest)
	}
	share := 2.0
	for next := b.follower(ph); next != nil; next, share = b.follower(next), share+1 {
		if end, ok := b.statedEnd(next); ok && end > start {
			return start + lengths.Clip((end-start)/share)
		}
	}
	if !math.IsInf(lengths.Upper, 1) && !model.StandsForInfinity(lengths.Upper+start) {
		return start + inside(lengths)
	}
	if before := ph.Follows; before != nil && lengths.Lower == 0 {
		if slices.Contains(b.guess.unhinted, before.Index) {
			b.guess.unhinted = append(b.guess.unhinted, ph.Index)
		}
		return start + b.spans[before.Index].Upper - b.spans[before.Index].Lower
	}
	b.guess.unhinted = append(b.guess.unhinted, ph.Index)
	return start + max(1, 2*lengths.Lower, lagMargin*longestLag(b.in, ph))
}

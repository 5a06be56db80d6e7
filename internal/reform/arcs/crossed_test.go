package arcs

import "testing"

func TestAWaypointThatIsOnlyTouchedIsNotCrossed(t *testing.T) {
	w, before := &Waypoint{Level: 1, Rising: true}, []float64{0, 0.5, 1}
	if !w.crossed(before, []float64{1, 1.2, 0.5}) {
		t.Error("a coordinate that passes the level and comes back later has crossed it")
	}
	if w.crossed(before, []float64{1, 0.5, 2}) {
		t.Error("a coordinate that turns at the level and passes it later has not crossed it there")
	}
}

package cache

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// upgrade brings the tables up to date, within a transaction that writes. It is put off until there are estimates to store, since the
// release before cannot open the database afterwards.
func (s *session) upgrade() error {
	version, err := s.versionOf("main")
	if err != nil || version == latestVersion {
		return err
	}
	return s.exec(secondSchema + fmt.Sprintf("PRAGMA main.user_version = %d", latestVersion))
}

func (s *session) versionOf(database string) (version int, err error) {
	err = s.row("PRAGMA " + database + ".user_version").Scan(&version)
	return version, err
}

func (s *session) putEstimates(id string, fit *phases.Fit) error {
	if fit == nil {
		return nil
	}
	if err := s.upgrade(); err != nil {
		return err
	}
	return s.repeat("INSERT OR REPLACE INTO estimates VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", func(insert func(...any)) {
		for i, estimate := range fit.Estimates {
			name, note := estimate.Name, model.Remark(fit, estimate.Name)
			interval := model.Near(fit.Intervals, i, name).Get(name)
			profile, found := fit.Profiles.Lookup(name)
			if !found {
				profile = [2]float64{math.NaN(), math.NaN()}
			}
			insert(id, name, estimate.Value, model.Near(fit.StandardErrors, i, name).Get(name), interval[0], interval[1], profile[0], profile[1], note)
		}
	})
}

// tablesToMerge returns those of the attached database whose rows belong to one run, and makes sure that this one has them.
func (s *session) tablesToMerge() ([]string, error) {
	version, err := s.versionOf("other")
	if err != nil || version < 2 {
		return runTables, err
	}
	var some bool
	if err := s.row("SELECT EXISTS (SELECT * FROM other.estimates)").Scan(&some); err != nil || !some {
		return runTables, err
	}
	return append(slices.Clip(runTables), "estimates"), s.upgrade()
}

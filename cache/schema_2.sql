-- What version 2 of the results database adds to schema.sql.

CREATE TABLE estimates (
  run_id         TEXT NOT NULL REFERENCES runs ON DELETE CASCADE,
  name           TEXT NOT NULL,   -- a parameter of a fit, or x.initial
  value          REAL,
  standard_error REAL,            -- NULL if there is none
  low            REAL,            -- the ends of its interval at 95%
  high           REAL,
  profile_low    REAL,            -- those from the profile likelihood, if that was asked for
  profile_high   REAL,
  note           TEXT NOT NULL,   -- 'undetermined', 'at bound' or empty
  PRIMARY KEY (run_id, name)
) WITHOUT ROWID;

// Package release tests that today's tree keeps what each release promised: its Go API, Go examples, problem files,
// flags, exit statuses, JSON fields and databases.
//
// Each release is one snapshot in testdata, so the tests need no history. scripts/record-release makes a snapshot by
// running testdata/commands.txt with that release, and scripts/test-release checks all of them. A snapshot is never
// edited to make a test pass.
package release

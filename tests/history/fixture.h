#pragma once

#include <map>
#include <random>

#include <absl/strings/str_split.h>

#include "slotstore/client/history.h"
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {

// It takes a snapshot after every few writes, so that a test's history spans many.
inline Words KeepingHistory(Words more = {}) {
  more.insert(more.end(), {"--keep-history", "1h", "--snapshot-log-bytes", "8KiB"});
  return more;
}

// The digest that a world had at each revision.
class Digests {
 public:
  void Note(const Client& client);

  // Seeded writes to the json pool "p", until the server has taken so many more snapshots.
  void Churn(const ServerProcess& server, const Client& client, int snapshots);

  // Forwards, and then in a random order, which cannot reuse a copy.
  void ExpectAllReadable(const Client& client);

  const std::map<uint64_t, std::string>& all() const { return by_revision_; }

 private:
  void Write(const Client& client);

  std::mt19937 random_{1};
  std::map<uint64_t, std::string> by_revision_;
};

class WithHistory : public WithServer {
 protected:
  WithHistory() { RestartWith(KeepingHistory()); }

  void RestartWith(const Words& flags) {
    server.Stop();
    server.Start(flags);
  }
  std::string Now() const { return Concat(Must(server.client().Revision())); }
  // Some columns of each line that a command prints, with spaces between.
  Words Columns(const Words& command, const std::vector<size_t>& columns) const;

  Digests digests;
};

}  // namespace slotstore::test

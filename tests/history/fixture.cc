#include "slotstore/tests/history/fixture.h"

namespace slotstore::test {

void Digests::Note(const Client& client) {
  const v1::DigestResponse now = Must(client.Digest());
  by_revision_[now.header().revision()] = now.digest();
}

void Digests::Churn(const ServerProcess& server, const Client& client, int snapshots) {
  const double wanted = server.Metric("slotstore_snapshots_total") + snapshots;
  ASSERT_TRUE(Eventually([&] {
    for (int i = 0; i < 4; ++i) Write(client);
    return server.Metric("slotstore_snapshots_total") >= wanted;
  }));
}

void Digests::ExpectAllReadable(const Client& client) {
  std::vector<uint64_t> revisions;
  constexpr size_t kOutOfOrder = 30;
  revisions.reserve(by_revision_.size() + kOutOfOrder);
  for (const auto& [revision, digest] : by_revision_) revisions.push_back(revision);
  for (size_t i = 0; i < kOutOfOrder; ++i)
    revisions.push_back(revisions[random_() % by_revision_.size()]);
  for (const uint64_t revision : revisions) {
    const v1::DigestResponse then = Must(client.At(Moment::Revision(revision)).Digest());
    ASSERT_EQ(then.header().revision(), revision);
    ASSERT_EQ(then.digest(), by_revision_.at(revision)) << "at revision " << revision;
  }
}

void Digests::Write(const Client& client) {
  const Objects objects = Must(client.List("p", {.omit_values = true}));
  const std::string value =
      Concat(R"({"n":)", random_(), R"(,"text":")", std::string(600, 'x'), "\"}");
  if (objects.size() < 5) {
    Must(client.Create("p", value));
  } else if (const AnyHandle handle = objects[random_() % objects.size()].handle;
             random_() % 4 == 0) {
    Must(client.Destroy(handle));
  } else {
    Must(client.Update(handle, value));
  }
  Note(client);
}

Words WithHistory::Columns(const Words& command, const std::vector<size_t>& columns) const {
  Words found;
  for (const std::string& line : Lines(Ok(command))) {
    const Words all = absl::StrSplit(line, '\t');
    std::string& chosen = found.emplace_back();
    for (const size_t column : columns) chosen += (chosen.empty() ? "" : " ") + all.at(column);
  }
  return found;
}

}  // namespace slotstore::test

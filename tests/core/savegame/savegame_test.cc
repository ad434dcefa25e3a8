#include "slotstore/core/savegame/savegame.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>

#include "slotstore/core/hosting/ancestry.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/world/read/digest.h"
#include "slotstore/core/world/write/batch.h"
#include "slotstore/tests/model/model.h"
#include "slotstore/tests/model/text_batches.h"
#include "slotstore/tests/support/files.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::internal {
namespace {

using test::CommitAsAdmin;

using test::ContentsOf;
using test::Model;
using test::Must;

constexpr auto kBinary = v1::SaveRequest::FORMAT_BINARY;
constexpr auto kJson = v1::SaveRequest::FORMAT_JSON;
constexpr uint64_t kSavedHistory = 1234;

std::string Saved(const World& world, v1::SaveRequest::Format format) {
  std::string bytes;
  internal::SaveHeader header;
  header.set_world("w");
  header.set_revision(world.revision());
  header.set_history_id(kSavedHistory);
  Snapshot snapshot(world, {.purpose = Snapshot::Purpose::kSavegame});
  Must(WriteSavegame(format, header, snapshot, [&](std::string_view more) {
    bytes += more;
    return absl::OkStatus();
  }));
  return bytes;
}

// In small pieces, so that every boundary falls inside something.
absl::StatusOr<Savegame> Read(std::string_view bytes, size_t max_memory_bytes = SIZE_MAX) {
  const auto next = [&] {
    const std::string piece(bytes.substr(0, 61));
    bytes.remove_prefix(piece.size());
    return piece;
  };
  return ReadSavegame(next, max_memory_bytes);
}

void Play(Model& model, World& world, int steps) {
  for (int i = 0; i < steps; ++i) {
    Model::Step step = model.Next();
    const auto committed = CommitAsAdmin(world, step.request);
    ASSERT_EQ(ReasonOf(committed.status()), step.reason) << committed.status();
    if (committed.ok()) {
      ASSERT_THAT(committed->response.handles(), testing::ElementsAreArray(step.handles));
    }
  }
  ASSERT_EQ(ContentsOf(world), model.contents());
}

std::set<std::pair<AnyHandle, AnyHandle>> ReferencesOf(const World& world) {
  std::set<std::pair<AnyHandle, AnyHandle>> pairs;
  for (const auto& pool : world.pools()) {
    pool->links().ForEachFrom(0, 0, [&](uint32_t index, AnyHandle target) {
      return pairs.emplace(pool->slots().HandleAt(index), target).second;
    });
  }
  return pairs;
}

// The outer members of a JSON savegame, each as `"key":value`.
using Members = std::vector<std::string>;
std::string JsonFile(const Members& members) { return "{" + absl::StrJoin(members, ",\n") + "}"; }
Members MembersWith(const std::string& pools, const std::string& slots) {
  return {R"("format":"slotstore savegame")", R"("format_version":2)", R"("origin":{"revision":1})",
          "\"pools\":[" + pools + "]",        R"("pools_dropped":[])", "\"slots\":[" + slots + "]"};
}
constexpr const char* kJsonPool = R"({"id":1,"name":"p","type":"json"})";

TEST(Savegame, LoadedWorldHasTheSameObjectsAndIssuesTheSameHandles) {
  for (uint32_t seed = 1; seed <= 8; ++seed) {
    SCOPED_TRACE(seed);
    Model model(seed);
    World world;
    Play(model, world, 300);
    const Savegame loaded = Must(Read(Saved(world, seed % 2 == 0 ? kJson : kBinary)));
    EXPECT_EQ(DigestOf(*loaded.world), DigestOf(world));
    EXPECT_EQ(loaded.header.history_id(), kSavedHistory);
    EXPECT_EQ(ReferencesOf(*loaded.world), model.references());
    EXPECT_EQ(Saved(*loaded.world, kJson), Saved(world, kJson));
    Play(model, *loaded.world, 200);
  }
}

TEST(Savegame, RollbacksToAnyEarlierSaveAgreeWithTheModelAndRepeatNoHandle) {
  int rollbacks = 0;
  for (uint32_t seed = 1; seed <= 12; ++seed) {
    SCOPED_TRACE(seed);
    Model model(seed);
    auto world = std::make_unique<World>();
    std::vector<std::pair<Model, std::string>> saves;
    for (size_t round = 0; round < 12 && !HasFailure(); ++round) {
      Play(model, *world, 50);
      saves.emplace_back(model, Saved(*world, round % 2 == 0 ? kJson : kBinary));
      Play(model, *world, 50);
      const auto& [then, bytes] = saves[round * 7 % saves.size() / 2];
      Savegame loaded = Must(Read(bytes));
      const bool restored =
          loaded.world
              ->Succeed(*world, RevisionAfterLoading(*loaded.world, *world), /*same_history=*/true)
              .ok();
      ASSERT_EQ(restored, model.RollBackTo(then));
      if (!restored) continue;
      ++rollbacks;
      // Through another file, which has to carry what the rollback has to remember.
      world =
          round % 3 == 0 ? Must(Read(Saved(*loaded.world, kJson))).world : std::move(loaded.world);
      ASSERT_EQ(ReferencesOf(*world), model.references());
      for (const AnyHandle handle : model.issued()) {
        ASSERT_TRUE(model.contents().contains(handle) ||
                    ReasonOf(world->ExplainMissing(handle)) == Reason::kStaleHandle)
            << handle;
      }
    }
    EXPECT_EQ(std::set<AnyHandle>(model.issued().begin(), model.issued().end()).size(),
              model.issued().size());
  }
  EXPECT_GT(rollbacks, 40);
}

TEST(Savegame, MergingTwiceCopiesLiveReferencesAndKeepsDeadOnesDead) {
  size_t dead_references = 0;
  for (uint32_t seed = 1; seed <= 12; ++seed) {
    SCOPED_TRACE(seed);
    Model model(seed);
    World source;
    Play(model, source, 200);
    World target;
    for (const char* prefix : {"a/", "b/"}) {
      v1::CommitRequest batch = Must(PlanMerge(source, target, prefix));
      for (v1::Operation& operation : *batch.mutable_operations()) {
        if (operation.has_create_pool()) operation.mutable_create_pool()->clear_max_objects();
      }
      v1::LoadResponse merged;
      ASSERT_OK(ReportMerge(source, Must(CommitAsAdmin(target, batch)).response, merged));
      std::map<AnyHandle, AnyHandle> copy_of;
      for (int i = 0; i < merged.old_handles_size(); ++i) {
        copy_of[AnyHandle::FromBits(merged.old_handles(i))] =
            AnyHandle::FromBits(merged.new_handles(i));
      }
      ASSERT_EQ(copy_of.size(), model.contents().size());
      const auto references = ReferencesOf(target);
      for (const auto& [referrer, old_target] : model.references()) {
        const auto is_copy = [&, from = copy_of[referrer], to = old_target](const auto& pair) {
          if (pair.first != from) return false;
          if (model.contents().contains(to)) return pair.second == copy_of[to];
          return target.Find(pair.second) == nullptr &&
                 ReasonOf(target.ExplainMissing(pair.second)) == Reason::kStaleHandle;
        };
        ASSERT_TRUE(std::any_of(references.begin(), references.end(), is_copy))
            << referrer << " to " << old_target;
        dead_references += model.contents().contains(old_target) ? 0 : 1;
      }
    }
  }
  EXPECT_GT(dead_references, 20U);
}

TEST(Savegame, MergeKeepsDeadReferencesAsEqualOrDistinctAsTheyWere) {
  // Two dead generations of one slot, another slot, a pool that is gone, and the other pool.
  const std::vector<std::string> dead = {"1:1:5", "1:2:5", "1:1:5", "1:1:6", "9:1:0", "2:1:7"};
  const std::string value = R"([{"$handle":")" + absl::StrJoin(dead, R"("},{"$handle":")") + "\"}]";
  const Savegame source = Must(Read(JsonFile(MembersWith(
      R"({"id":1,"name":"p","type":"json","max_objects":2},{"id":2,"name":"q","type":"json"})",
      Concat(R"({"handle":"1:1:0","value":)", value, R"(},{"handle":"2:1:0","value":)", value,
             "}")))));
  // The capped pool has room for one reservation, and its first free slot is about to retire.
  const Savegame target = Must(Read(JsonFile(MembersWith(
      R"({"id":7,"name":"p","type":"json","max_objects":2})",
      R"({"pool":7,"index":0,"next_generation":16777214},{"handle":"7:1:1","value":0})"))));
  v1::CommitRequest batch = Must(PlanMerge(*source.world, *target.world, ""));
  v1::LoadResponse merged;
  ASSERT_OK(ReportMerge(*source.world, Must(CommitAsAdmin(*target.world, batch)).response, merged));

  const test::Contents contents = ContentsOf(*target.world);
  const std::string copy = contents.at(AnyHandle::FromBits(merged.new_handles(0))).value;
  EXPECT_EQ(contents.at(AnyHandle::FromBits(merged.new_handles(1))).value, copy);
  json::Store store;
  const json::Value references = Must(store.Parse(copy));
  const auto now = [&](size_t i) {
    return Must(ParseHandle(*references.view()[i]["$handle"].AsString()));
  };
  for (size_t i = 0; i < dead.size(); ++i) {
    EXPECT_ERROR(target.world->ExplainMissing(now(i)), Reason::kStaleHandle) << now(i);
    for (size_t j = 0; j < i; ++j) EXPECT_EQ(now(i) == now(j), dead[i] == dead[j]) << copy;
  }
  EXPECT_EQ(now(0).pool(), 7);
  EXPECT_EQ(now(5).pool(), Must(target.world->FindPool("q"))->id());
}

TEST(Savegame, JsonMembersComeInAnyOrder) {
  Members members = MembersWith(
      kJsonPool, "\n{\"handle\":\"1:1:0\",\n\"value\":[1]},\n{\"handle\":\"1:1:1\",\"value\":2}");
  const Savegame written = Must(Read(JsonFile(members)));
  std::sort(members.begin(), members.end());
  do {
    const std::string file = JsonFile(members);
    const Savegame loaded = Must(Read(file));
    ASSERT_EQ(ContentsOf(*loaded.world), ContentsOf(*written.world));
    ASSERT_EQ(loaded.header.history_id(), written.header.history_id());
    const std::string before = file.substr(0, file.find("1:1:1"));
    EXPECT_ERROR(Read(absl::StrReplaceAll(file, {{"1:1:1", "2:1:1"}})), Reason::kDamagedFile,
                 Concat("line ", 1 + std::count(before.begin(), before.end(), '\n'), " "));
  } while (std::next_permutation(members.begin(), members.end()));

  members.push_back(members.back());
  EXPECT_ERROR(Read(JsonFile(members)), Reason::kDamagedFile, "comes twice");
  EXPECT_ERROR(Read(R"({"extras":[1],"format_version":3,"format":"slotstore savegame"})"),
               Reason::kUnsupportedVersion);
}

TEST(Savegame, OnlyJsonMembersThatComeEarlyTakeMemoryForTheirText) {
  const std::string padding(5 * limits::kMiB, ' ');
  Members members = MembersWith(kJsonPool, R"({"handle":"1:1:0",)" + padding + R"("value":1})");
  EXPECT_OK(Read(JsonFile(members), limits::kMiB));
  std::rotate(members.begin(), members.end() - 1, members.end());
  EXPECT_ERROR(Read(JsonFile(members), limits::kMiB), Reason::kLimitExceeded,
               R"("slots" comes before "format")");
}

TEST(Savegame, JsonCommentOrTrailingCommaIsNamed) {
  const std::string file = JsonFile(MembersWith(kJsonPool, R"({"handle":"1:1:0","value":["/"]})"));
  for (const auto& [from, to, problem] : std::vector<std::array<std::string, 3>>{
           {"{\"format\"", "// mine\n{\"format\"", "line 1 of the savegame: JSON has no comments"},
           {":2,", ":2/* new */,", "line 2 of the savegame: JSON has no comments"},
           {"\"/\"", "\"/\"\r// it's \"]\r", "line 7 of the savegame: JSON has no comments"},
           {"]}]}", "]},\n]}", "line 6 of the savegame: JSON allows no trailing comma"},
           {"]}]}", "]}],}", "line 6 of the savegame: JSON allows no trailing comma"},
           {"]}]}", "]}]}\r\n{}", "line 7 of the savegame: there is more after its end"}}) {
    EXPECT_ERROR(Read(absl::StrReplaceAll(file, {{from, to}})), Reason::kDamagedFile, problem);
  }
}

class EditedSavegame : public testing::Test {
 protected:
  uint64_t HistoryWith(const std::string& from, const std::string& to) const {
    return Edited(from, to).header.history_id();
  }
  Savegame Edited(const std::string& from, const std::string& to) const {
    EXPECT_THAT(file, testing::HasSubstr(from));
    return Must(Read(absl::StrReplaceAll(file, {{from, to}})));
  }

  const Savegame original = Must(Read(JsonFile(MembersWith(
      kJsonPool, R"({"handle":"1:1:0","name":"é","value":{"a":[1.0,2.5],"b":"x y"}})"))));
  const std::string file = Saved(*original.world, kJson);
};

TEST_F(EditedSavegame, AnotherLayoutIsTheSameHistory) {
  EXPECT_EQ(HistoryWith("\n", "\r\n\t "), kSavedHistory);
  EXPECT_EQ(HistoryWith("\"revision\":1", "\"revision\":1.0"), kSavedHistory);
  EXPECT_EQ(HistoryWith("é", "\\u00e9"), kSavedHistory);
  EXPECT_EQ(HistoryWith("[1.0,2.5]", "[ 1, 25e-1 ]"), kSavedHistory);
  EXPECT_EQ(HistoryWith(R"("a":[1.0,2.5],"b":"x y")", R"("b":"x y","a":[1.0,2.5])"), kSavedHistory);
}

TEST_F(EditedSavegame, EachOtherContentIsAHistoryOfItsOwn) {
  const std::set<uint64_t> histories = {
      kSavedHistory,
      HistoryWith("1:1:0", "1:1:1"),
      HistoryWith("x y", "xy"),
      HistoryWith("[1.0,2.5]", "[2.5,1.0]"),
      HistoryWith("[1.0,2.5]", "[-1.0,2.5]"),
      HistoryWith(R"("a":[1.0,2.5],"b":"x y")", R"("b":[1.0,2.5],"a":"x y")"),
      HistoryWith("\"slots\":[", R"("slots":[{"reserved":"1:1:9"},)"),
      HistoryWith("\"w\",\"revision\":1", "\"w\",\"revision\":2"),
      Must(Read(file.substr(0, file.rfind(',')) + "}")).header.history_id()};
  EXPECT_EQ(histories.size(), 9U);
}

TEST_F(EditedSavegame, WorldThatWasLoadedFromOneSharesHandlesWithNoOtherVersionOfIt) {
  const SaveHeader unedited = Must(Read(file)).header;
  const SaveHeader edited = Edited("1:1:0", "1:1:1").header;
  const World& used = *original.world;
  const Ancestry after = Ancestry{kSavedHistory}.AfterLoading(edited, used, 5);
  EXPECT_EQ(after.history_id, 5U);
  EXPECT_EQ(after.AfterLoading(edited, used, 6).history_id, 5U);
  EXPECT_EQ(after.AfterLoading(unedited, used, 6).history_id, 6U);
  EXPECT_EQ(after.AfterLoading(Edited("1:1:0", "1:1:2").header, used, 6).history_id, 6U);
  const Ancestry copy = Ancestry{7}.AfterLoading(unedited, World(), 8);
  EXPECT_EQ(copy.AfterLoading(edited, used, 9).history_id, 9U);
}

TEST(Savegame, CutOrFlippedFileIsRefused) {
  Model model(3);
  World world;
  Play(model, world, 30);
  const std::string binary = Saved(world, kBinary);
  for (size_t at = 0; at < binary.size(); ++at) {
    std::string flipped = binary;
    flipped[at] ^= 4;
    EXPECT_ERROR(Read(flipped),
                 at >= 8 && at < 12 ? Reason::kUnsupportedVersion : Reason::kDamagedFile)
        << at;
    EXPECT_ERROR(Read(binary.substr(0, at)), Reason::kDamagedFile, at == 0 ? "empty" : "cut short")
        << at;
  }
  EXPECT_ERROR(Read(binary + "x"), Reason::kDamagedFile, "after its end");
  const std::string json = Saved(world, kJson);
  for (size_t size = 0; size + 1 < json.size(); size += 7)
    EXPECT_ERROR(Read(json.substr(0, size)), Reason::kDamagedFile) << size;
}

TEST(Savegame, EditedJsonLoadsOrNamesItsLine) {
  const auto file = [](const std::string& slots, const std::string& version = "1") {
    return "\xEF\xBB\xBF{ \"format\" : \"slotstore savegame\", \"format_version\": " + version +
           ",\r\n \"origin\": {\"revision\": 4},\r\n \"pools\": [{\"type\": \"json\", \"name\": "
           "\"\\u00e9\", \"id\": 1}],"
           " \"pools_dropped\": [],\r\n \"slots\": [\r\n" +
           slots + "\r\n]}\r\n\r\n";
  };
  const Savegame loaded =
      Must(Read(file(R"({"value": { "a" : [1, "]}\""] }, "handle": "1:3:7"})")));
  EXPECT_EQ(ContentsOf(*loaded.world),
            (test::Contents{{AnyHandle(1, 3, 7), {R"({"a":[1,"]}\""]})", "", 4}}}));
  EXPECT_ERROR(Read(file("", "3")), Reason::kUnsupportedVersion, "format version 3");
  for (const char* slots :
       {R"({"handle": "1:1:0", "value": tru})", R"({"handle": "2:1:0", "value": 1})",
        R"({"handle": "1:1:0"})", R"({"handle": "1:1:0", "value": 1, "revision": 5})",
        R"({"handle": "1:1:0", "valeu": 1})",
        R"({"handle": "1:1:0", "value": 1}, {"handle": "1:2:0", "value": 1})",
        R"({"pool": 1, "index": -1})"}) {
    EXPECT_ERROR(Read(file(slots)), Reason::kDamagedFile, "line 5 ") << slots;
  }
  EXPECT_ERROR(Read("{\"name\": \"some other JSON\"}"), Reason::kDamagedFile,
               "not a slotstore savegame");
  EXPECT_ERROR(Read(file(R"({"handle": "1:1:99999", "value": 1})"), 10'000),
               Reason::kLimitExceeded);
}

TEST(Savegame, HistoryIdChangesOnlyWhenTheFileCouldReuseAHandle) {
  Model model(1);
  World used;
  Play(model, used, 50);
  const auto file = [](uint64_t history_id, uint64_t revision) {
    SaveHeader header;
    header.set_history_id(history_id);
    header.set_revision(revision);
    return header;
  };
  EXPECT_EQ(Ancestry{1}.AfterLoading(file(1, 10), used, 9).history_id, 1U);
  EXPECT_EQ(Ancestry{1}.AfterLoading(file(2, 10), used, 9).history_id, 9U);
  const Ancestry loaded = Ancestry{1}.AfterLoading(file(2, 10), World(), 9);
  EXPECT_EQ(loaded.history_id, 1U);
  EXPECT_EQ(loaded.AfterLoading(file(2, 10), used, 9).history_id, 1U);
  EXPECT_EQ(loaded.AfterLoading(file(2, 11), used, 9).history_id, 9U);
}

// Released formats stay readable: tests/fixtures/README.md says what the files hold.
// Among other things, a slot that was retired before the save is still retired after the load.
TEST(Fixture, SavegamesOfFormatVersion1Load) {
  for (const char* name : {"savegame-v1.save", "savegame-v1.json"}) {
    const Savegame loaded = Must(Read(test::ReadFile(std::string(FIXTURES "/") + name)));
    const World& world = *loaded.world;
    EXPECT_EQ(DigestOf(world), "047264e11cb7d3dab391cb7f268bbf93");
    EXPECT_EQ(ContentsOf(world).at(world.HandleNamed("quest")).value,
              R"({"giver":{"$handle":"3:1:0"},"steps":[1,2.5]})");
    EXPECT_EQ(ReferencesOf(world).size(), 3U);
    const SlotTable& notes = world.PoolWithId(1)->slots();
    EXPECT_EQ(notes.stats().retired_slots, 1U);
    EXPECT_TRUE(notes.IsReserved(3));
    EXPECT_EQ(notes.NextFree(), AnyHandle(1, 2, 1));
    EXPECT_EQ(world.PoolWithId(1)->GenerationAfter(0), 3U);
    EXPECT_EQ(world.pool_ids().first_generation(5), 2U);
  }
}

TEST(Fixture, AttributesInSavegamesOfFormatVersion1Load) {
  for (const char* name : {"savegame-v1-attributes.save", "savegame-v1-attributes.json"}) {
    const Savegame loaded = Must(Read(test::ReadFile(std::string(FIXTURES "/") + name)));
    EXPECT_EQ(loaded.world->AttributesOf({1, 1, 0}),
              (Attributes{.zone = 8, .destroy_with_owner = true}));
    EXPECT_EQ(loaded.world->AttributesOf({1, 1, 2}), Attributes{.expires_unix_ms = 4797756971113});
  }
}

TEST(Fixture, SavegamesOfFormatVersion2Load) {
  for (const char* name : {"savegame-v2.save", "savegame-v2.json"}) {
    const Savegame loaded = Must(Read(test::ReadFile(std::string(FIXTURES "/") + name)));
    EXPECT_EQ(loaded.header.history_id(), loaded.stated_history_id) << name;
    EXPECT_EQ(loaded.world->PoolWithId(1)->description().max_value_bytes(), 8 * limits::kMiB);
    EXPECT_EQ(ContentsOf(*loaded.world).at({2, 1, 0}).value,
              R"({"list":[0,-7,2.5,1.0,1e+300,true,false,null],"text":"Zoë\\n","map":{}})");
  }
}

}  // namespace
}  // namespace slotstore::internal

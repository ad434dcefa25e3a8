// Json and proto pools, and references, through real servers.
#include <filesystem>

#include "game/player.pb.h"
#include "slotstore/client/mirror.h"
#include "slotstore/core/json/store.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

namespace fs = std::filesystem;
using internal::Concat;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr const char* kSchemas = SOURCE_DIR "/tests/system/schemas";

std::string RefTo(AnyHandle handle) { return Concat(R"({"$handle":")", ToString(handle), "\"}"); }

class Documents : public testing::Test {
 protected:
  void SetUp() override { Must(client.CreatePool({"docs", "json"})); }
  // Has JavaScript's own parser say whether the texts of each pair are the same value.
  static void ExpectSameValues(const std::vector<std::pair<std::string, std::string>>& pairs) {
    std::string input;
    for (const auto& [a, b] : pairs)
      input += Concat(input.empty() ? "[" : ",", "[", a, ",", b, "]");
    const Outcome outcome = RunToEnd({"node", "-e",
                                      "for (const [a, b] of JSON.parse(fs.readFileSync(0), (k, v) "
                                      "=> v === 0 ? 0 : v)) assert.deepStrictEqual(a, b)"},
                                     input + "]");
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
  }

  ServerProcess server{kOnDisk};
  const Client client = server.client();
  TempDir files;
};

TEST_F(Documents, JsonTestSuiteIsAcceptedAndRefusedAsItSays) {
  if (!TestData()) GTEST_SKIP() << "set SLOTSTORE_TEST_DATA to a folder that has jsontestsuite/";
  std::vector<std::pair<std::string, std::string>> accepted;
  int refused = 0;
  for (const auto& entry : fs::directory_iterator(*TestData() / "jsontestsuite")) {
    const std::string name = entry.path().filename();
    const absl::StatusOr<AnyHandle> handle = client.Create("docs", ReadFile(entry.path()));
    if (name.starts_with("y_"))
      accepted.emplace_back(ReadFile(entry.path()), Must(client.Get(Must(handle))));
    if (!name.starts_with("n_")) continue;
    EXPECT_THAT(ReasonOf(handle.status()),
                testing::AnyOf(Reason::kInvalidValue, Reason::kLimitExceeded))
        << name;
    ++refused;
  }
  EXPECT_EQ(accepted.size(), 95U);
  EXPECT_EQ(refused, 188);
  ExpectSameValues(accepted);
}

TEST_F(Documents, PatchAndMergePatchExamplesOfTheRfcsPass) {
  if (!TestData())
    GTEST_SKIP() << "set SLOTSTORE_TEST_DATA to a folder that has json-patch-tests/ and "
                    "jsoncons-merge-patch/";
  json::Store store;
  std::vector<std::pair<std::string, std::string>> results;
  const auto run = [&](json::View document, json::View patch, json::View expected, bool merge) {
    const AnyHandle handle = Must(client.Create("docs", document.Text()));
    Batch batch;
    const bool applied = client
                             .Commit(merge ? batch.MergePatch(handle, patch.Text())
                                           : batch.Patch(handle, patch.Text()))
                             .ok();
    EXPECT_EQ(applied, static_cast<bool>(expected)) << patch.Text();
    results.emplace_back(Must(client.Get(handle)), (expected ? expected : document).Text());
  };
  for (const char* folder : {"json-patch-tests", "jsoncons-merge-patch"}) {
    for (const auto& entry : fs::directory_iterator(*TestData() / folder)) {
      if (entry.path().extension() != ".json") continue;
      const json::Value records = Must(store.Parse(ReadFile(entry.path())));
      for (const auto [key, record] : records.view().children()) {
        if (record["doc"] && !record["disabled"])
          run(record["doc"], record["patch"], record["expected"], false);
        for (const auto [none, example] : record["cases"].children())
          run(record["given"], example["patch"], example["result"], true);
      }
    }
  }
  EXPECT_GE(results.size(), 31U);
  ExpectSameValues(results);
}

TEST_F(Documents, LookalikeValuesEachComeBackAsThemselvesAfterARestart) {
  const std::string text =
      R"({"z":0,"a":0.0,"m":-0.0,"f":false,"big":9223372036854775809,"sum":0.30000000000000004,"s":"0"})";
  const std::string handle = server.Ok({"create", "docs", text});
  server.Restart(SIGKILL);
  EXPECT_EQ(server.Ok({"get", handle}), text);
  EXPECT_THAT(server.Ctl({"create", "docs", "[1,\n 1e999]"}),
              FailedWith("INVALID_VALUE", "line 2, column 2"));
}

TEST_F(Documents, SlotctlReadsPatchesAndPointsIntoDocuments) {
  WriteFile(files / "doc", Utf16(u"\uFEFF{\r\n  \"name\": \"Zoë\",\r\n  \"bag\": [1, 2]\r\n}\r\n"));
  server.Ok({"create", "docs", "--file", files / "doc", "--name", "zoe"});
  WriteFile(files / "patch",
            "\xEF\xBB\xBF[{\"op\": \"add\", \"path\": \"/bag/-\", \"value\": 3}]\r\n");
  server.Ok({"patch", "@zoe", "--json-patch", files / "patch"});
  server.Ok({"patch", "@zoe", "--merge-patch", "-"}, R"({"name": null, "a/b": true})");
  EXPECT_EQ(server.Ok({"get", "@zoe", "--pointer", "/bag/2"}), "3");
  EXPECT_EQ(server.Ok({"--json", "get", "@zoe"}),
            R"({"handle":"1:1:0","revision":4,"name":"zoe","value":{"bag":[1,2,3],"a/b":true}})");
  EXPECT_THAT(server.Ctl({"get", "@zoe", "--pointer", "/name"}),
              FailedWith("POINTER_NOT_FOUND", "/name"));
  EXPECT_THAT(server.Ctl({"patch", "@zoe", "--json-patch", "-"}, "[{"),
              FailedWith("INVALID_PATCH", "line 1"));
  EXPECT_THAT(server.Ok({"watch", "--after-revision", "3", "--until-revision", "4"}),
              R"(4 merge-patch 1:1:0 {"name":null,"a/b":true})");
  EXPECT_EQ(server.Metric(R"(slotstore_json_unique_values{kind="array"})"), 1);
}

TEST_F(Documents, ImportTakesLinesOrOneArrayAndABadRecordKeepsNothing) {
  for (const std::string& content :
       {std::string("[1]\r\n\r\n{\"a\": 2}\r\n"), std::string("[[1], {\"a\": 2}]"),
        Utf16(u"\uFEFF[\n  [1],\n  {\"a\":\n 2}\n]\n", true)}) {
    EXPECT_EQ(server.Ok({"get", "-"}, server.Ok({"import", "docs", "-"}, content)),
              "[1]\n{\"a\":2}");
  }
  EXPECT_EQ(server.Ok({"get", "-"}, server.Ok({"import", "docs", "-"}, "{\n  \"one\": 1\n}\n")),
            R"({"one":1})");
  const std::string digest = server.Ok({"digest"});
  EXPECT_THAT(server.Ctl({"import", "docs", "-"}, "1\n\n{\"a\" 2}\n"),
              FailedWith("INVALID_VALUE", "line 3: column 6"));
  EXPECT_THAT(server.Ctl({"import", "docs", "-"}, "[\n1,\n2,,\n]"),
              FailedWith("INVALID_VALUE", "line 3, column 3"));
  EXPECT_THAT(server.Ctl({"import", "docs", "-"}, "[\n1,\n{\"$handle\": 5}\n]"),
              FailedWith("INVALID_HANDLE", "line 3"));
  EXPECT_THAT(server.Ctl({"import", "docs", "-"}, "{\"a\": 1,\n \"b\": x}\n"),
              FailedWith("INVALID_VALUE", "line 2, column 7"));
  EXPECT_EQ(server.Ok({"digest"}), digest);
}

TEST_F(Documents, LargestDocumentTravelsInChunksAndItsPatchCostsOnlyThePatch) {
  std::string text = "[";
  for (int i = 0; text.size() < (64 << 20) - 200; ++i)
    text += Concat(R"({"id":)", i, R"(,"kind":"a rather long name for a kind"},)");
  text += "\"" + std::string((64 << 20) - text.size() - 3, 'x') + "\"]";
  WriteFile(files / "large", text);
  const ServerProcess replica(kInMemory, {"--follow", server.address()});
  const AnyHandle handle =
      Must(ParseHandle(server.Ok({"create", "docs", "--file", files / "large"})));
  EXPECT_TRUE(replica.Ok({"--min-revision", "2", "get", ToString(handle)}) == text);
  Mirror mirror(client);
  ASSERT_OK(mirror.Sync(std::chrono::seconds(60)));
  EXPECT_ERROR(client.Commit(Batch().Patch(handle, R"([{"op":"add","path":"/-","value":1}])")),
               Reason::kLimitExceeded);

  const double history = replica.Metric("slotstore_history_bytes");
  const uint64_t revision = Must(client.Commit(Batch().Patch(
                                     handle, R"([{"op":"replace","path":"/7/kind","value":"x"}])")))
                                .revision;
  EXPECT_EQ(Must(replica.client().WithMinRevision(revision).GetMany({handle}, {.pointer = "/7"}))[0]
                .value,
            R"({"id":7,"kind":"x"})");
  EXPECT_LT(replica.Metric("slotstore_history_bytes") - history, 1000);
  ASSERT_OK(mirror.WaitFor(revision));
  EXPECT_EQ(mirror.GetJson(handle)[7]["kind"].AsString(), "x");

  Must(client.Destroy(handle));
  EXPECT_LT(Must(client.Compact()).memory_bytes(), 100'000U);
}

TEST_F(Documents, ProtoPoolTakesJsonAndMasksAndChecksItsValues) {
  server.Ok({"pool", "create", "players", "--type", "proto:game.Player", "--schema",
             Concat(kSchemas, "/game/player.proto")});
  const std::string alice =
      server.Ok({"create", "players", R"({"name": "Alice", "stats": {"hp": 30, "gold": 5}})"});
  server.Ok({"update", alice,
             Concat(R"({"name": "ignored", "stats": {"hp": 25}, "friends": [{"$handle": ")", alice,
                    "\"}]}"),
             "--field-mask", "stats.hp,friends"});
  EXPECT_EQ(server.Ok({"get", alice}),
            R"({"name":"Alice","stats":{"hp":25,"gold":5},"friends":[{"$handle":"2:1:0"}]})");
  EXPECT_EQ(server.Ok({"get", alice, "--pointer", "/stats/gold"}), "5");
  EXPECT_EQ(server.Ok({"refs", alice}), alice);
  EXPECT_THAT(server.Ok({"watch", "players", "--until-revision", "1"}),
              HasSubstr(R"(create 2:1:0 {"name":"Alice")"));

  EXPECT_THAT(server.Ctl({"import", "players", "-"}, "{}\n{\"nmae\": 1}\n"),
              FailedWith("INVALID_VALUE", "line 2"));
  EXPECT_THAT(server.Ctl({"update", alice, "{}", "--field-mask", "stats.mana"}),
              FailedWith("INVALID_REQUEST", "stats.mana"));
  EXPECT_ERROR(client.Create("players", "\xFF\xFF"), Reason::kInvalidValue, "game.Player");
  EXPECT_ERROR(client.Create("players", "\x78\x01"), Reason::kInvalidValue, "no field 15");
  EXPECT_THAT(server.Ctl({"pool", "create", "x", "--type", "proto:Player", "--schema",
                          Concat(kSchemas, "/game/player.proto")}),
              FailedWith("INVALID_SCHEMA", "Player"));
  WriteFile(files / "bad.proto",
            Utf16(u"\uFEFFsyntax = \"proto3\";\r\nmessage A { Nothing b = 1; }"));
  EXPECT_THAT(
      server.Ctl({"pool", "create", "x", "--type", "proto:A", "--schema", files / "bad.proto"}),
      FailedWith("INVALID_SCHEMA", "bad.proto:2:13"));
}

TEST_F(Documents, ProtoValueThatJsonCouldNotShowIsRefused) {
  WriteFile(files / "t.proto",
            "syntax = 'proto3'; import 'google/protobuf/timestamp.proto'; import "
            "'google/protobuf/duration.proto';"
            "message T { T kid = 1; google.protobuf.Timestamp at = 2; google.protobuf.Duration "
            "span = 3; int32 max_hp = 4; }");
  server.Ok({"pool", "create", "t", "--type", "proto:T", "--schema", files / "t.proto"});
  std::string nested = "{}";
  for (int depth = 1; depth < 64; ++depth) nested = Concat("{\"kid\":", nested, "}");
  EXPECT_EQ(server.Ok({"get", server.Ok({"create", "t", nested})}), nested);
  EXPECT_THAT(server.Ctl({"create", "t", Concat("{\"kid\":", nested, "}")}),
              FailedWith("LIMIT_EXCEEDED", "64"));
  EXPECT_THAT(server.Ctl({"create", "t", R"({"at":{"seconds":"999999999999"}})"}),
              FailedWith("INVALID_VALUE", "Timestamp"));
  EXPECT_THAT(server.Ctl({"create", "t", R"({"span":{"seconds":1,"nanos":-5}})"}),
              FailedWith("INVALID_VALUE", "Duration"));
  const std::string handle = server.Ok({"create", "t", R"({"at":"2020-02-29T00:00:00Z"})"});
  server.Ok({"update", handle, R"({"maxHp":5})", "--field-mask", "maxHp"});
  EXPECT_EQ(server.Ok({"get", handle}), R"({"at":"2020-02-29T00:00:00Z","maxHp":5})");
}

TEST_F(Documents, GeneratedMessagesWorkWithClientAndMirrorUnderEachFieldsPolicy) {
  Must(client.Commit(Batch()
                         .CreatePool(ProtoPool<game::Player>("players", v1::ON_DESTROY_CLEAR))
                         .CreatePool(ProtoPool<game::Item>("items"))));
  const Handle<game::Player> bob = Must(client.Create("players", game::Player()));
  const auto alice = Must(client.Reserve("players", 1))[0].As<game::Player>();
  const auto sword = Must(client.Reserve("items", 1))[0].As<game::Item>();
  game::Item item;
  *item.mutable_owner() = ToRef(alice);
  game::Player player;
  *player.mutable_loadout()->mutable_weapon() = ToRef(sword);
  *player.add_friends() = (*player.mutable_pets())["cat"] = *player.mutable_last_seen() =
      ToRef(bob);
  *player.add_friends() = ToRef(alice);
  EXPECT_ERROR(client.Create("players", player, {.handle = alice}), Reason::kInvalidHandle,
               "reserved");
  Batch cycle;
  cycle.Create("players", player, {.handle = alice});
  cycle.Create("items", item, {.handle = sword});
  Must(client.Commit(cycle));
  Mirror mirror(client);

  std::vector<AnyHandle> reached;
  for (const Objects objects = Must(client.GetMany({sword}, {.depth = 2}));
       const Objects::Object each : objects)
    reached.push_back(each.handle);
  EXPECT_THAT(reached, ElementsAre(sword, alice, bob));
  EXPECT_EQ(Must(client.GetMany({sword}, {.depth = 1})).size(), 2U);
  EXPECT_ERROR(client.Destroy(sword), Reason::kStillReferenced, ToString(alice));
  EXPECT_ERROR(client.DropPool("items"), Reason::kStillReferenced);

  ASSERT_OK(mirror.WaitFor(Must(client.Destroy(bob))));
  player = mirror.Get(alice).value();
  EXPECT_TRUE(player.pets().empty());
  ASSERT_EQ(player.friends_size(), 1);
  EXPECT_EQ(FromRef<game::Player>(player.friends(0)), alice);
  EXPECT_THAT(Must(client.ListDangling()), ElementsAre(DanglingReference{alice, bob}));
  EXPECT_EQ(server.Ok({"check"}), ToString(alice) + " " + ToString(bob));
  *player.add_friends() = ToRef(bob);
  EXPECT_ERROR(client.Update(alice, player), Reason::kStaleHandle, ToString(bob));
  EXPECT_EQ(Must(mirror.DecodePool<game::Item>("items"))[0].first, sword);
  EXPECT_ERROR(mirror.DecodePool<game::Item>("players"), Reason::kWrongType);

  Must(client.Destroy(alice));
  EXPECT_ERROR(client.Get(sword), Reason::kStaleHandle);
}

TEST_F(Documents, AfterEachKindOfSchemaChangeLogSnapshotAndANewReplicaAgree) {
  const auto schema = [&](const std::string& fields) {
    WriteFile(files / "s.proto",
              "syntax = 'proto3'; import 'slotstore/v1/ref.proto'; message M { " + fields + " }");
    return files / "s.proto";
  };
  const std::string ref = "slotstore.v1.Ref other = 3";
  server.Ok({"pool", "create", "m", "--type", "proto:M", "--schema",
             schema("int32 hp = 1; string note = 2; " + ref + ";")});
  const std::string target = server.Ok({"create", "docs", "0"});
  const std::string object = server.Ok(
      {"create", "m", Concat(R"({"hp":-7,"note":"n","other":{"$handle":")", target, "\"}}")});
  for (const auto& [fields, field] :
       {std::pair("int32 hp = 1; " + ref + ";", "M.note"),
        {"string hp = 1; string note = 2; " + ref + ";", "M.hp"},
        {"repeated int32 hp = 1; string note = 2; " + ref + ";", "M.hp"},
        {"int32 hp = 1; string note = 2; M other = 3;", "M.other"},
        {"oneof o { int32 hp = 1; string note = 2; } " + ref + ";", "M.hp"}}) {
    EXPECT_THAT(server.Ctl({"pool", "upgrade", "m", "--schema", schema(fields)}),
                FailedWith("INCOMPATIBLE_SCHEMA", field));
  }

  const std::string added = "bool added = 4; ";
  for (const std::string& fields : {Concat("int32 hp = 1; string note = 2; ", added, ref, ";"),
                                    Concat("int64 hp = 1; string note = 2; ", added, ref, ";"),
                                    Concat("int64 life = 1; string note = 2; ", added, ref, ";"),
                                    Concat("int64 life = 1; reserved 2; ", added, ref, ";"),
                                    Concat("int64 life = 1; reserved 2; ", added, ref,
                                           " [(slotstore.v1.on_destroy) = ON_DESTROY_CASCADE];")}) {
    server.Ok({"pool", "upgrade", "m", "--schema", schema(fields)});
    const std::string before = server.Ok({"digest"}) + server.Ok({"get", object});
    server.Stop(SIGKILL);
    server.Start(Words{"--snapshot-log-bytes", "1"});
    EXPECT_EQ(server.Ok({"digest"}) + server.Ok({"get", object}), before);
    ASSERT_TRUE(Eventually([&] {
      return client.Update(Must(ParseHandle(target)), "0").ok() &&
             server.Metric("slotstore_snapshots_total") > 0;
    }));
    server.Stop(SIGKILL);
    server.Start(Words{});
    const ServerProcess replica(kInMemory, {"--follow", server.address()});
    EXPECT_EQ(replica.Ok({"digest"}) + replica.Ok({"get", object}), before);
  }
  EXPECT_EQ(server.Ok({"get", object}), R"({"life":"-7","other":{"$handle":"1:1:0"}})");
  server.Ok({"destroy", target});
  EXPECT_EQ(server.Ok({"list", "m"}), "");
}

TEST_F(Documents, ClearNullsAJsonReferenceAndKeepsWhatStoodBesideIt) {
  server.Ok({"pool", "create", "bags", "--type", "json", "--on-destroy", "clear"});
  const AnyHandle gem = Must(client.Create("docs", "1"));
  const std::string decoy = R"("x\"$handle":"1:1:0","text":"{\"$handle\":\"1:1:0\"}")";
  const AnyHandle bag =
      Must(client.Create("bags", Concat("{", decoy, R"(,"a":[)", RefTo(gem),
                                        R"(],"b":{"n":2,"\u0024handle":"1:1:0"}})")));
  EXPECT_THAT(server.Ctl({"import", "bags", "-"}, "1\n" + RefTo({1, 1, 9})),
              FailedWith("INVALID_HANDLE", "line 2"));
  Must(client.Destroy(gem));
  EXPECT_EQ(Must(client.Get(bag)),
            Concat("{", decoy, R"(,"a":[null],"b":{"n":2,"$handle":null}})"));
}

TEST_F(Documents, CascadeDownAMillionLongChainIsOneRevision) {
  struct Link {
    Handle<Link> previous;
  };
  Must(client.CreatePool({.name = "chain",
                          .type = FixedType<Link>(),
                          .on_destroy = v1::ON_DESTROY_CASCADE,
                          .ref_offsets = {0}}));
  const std::vector<AnyHandle> handles = Must(client.Reserve("chain", 1'000'000));
  Batch batch;
  for (size_t i = 0; i < handles.size(); ++i) {
    batch.Create("chain", Link{handles[(i + handles.size() - 1) % handles.size()].As<Link>()},
                 {.handle = handles[i]});
  }
  const uint64_t revision = Must(client.Commit(std::move(batch))).revision;
  EXPECT_TRUE(Must(client.ListDangling()).empty());
  Mirror mirror(client);
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(Must(client.Destroy(handles[0])), revision + 1);
  ASSERT_OK(mirror.WaitFor(revision + 1));
  EXPECT_EQ(mirror.pool<Link>("chain").size(), 0U);
}

TEST_F(Documents, RangeIsCreatedReadAndDestroyedTogether) {
  Must(client.CreatePool({"cells", FixedType<int>()}));
  Must(client.Destroy(Fill(client, "cells", 2, "0000")[0]));
  Batch batch;
  batch.CreateRange("cells", std::vector<int>{10, 11, 12});
  const Range<int> range{Must(client.Commit(batch)).handles[0].As<int>(), 3};
  EXPECT_EQ(range.first.index(), 2U);
  EXPECT_EQ(Must(Must(client.GetRange(range))[2].As<int>()), 12);
  EXPECT_EQ(Must(client.Get(range[1])), 11);
  EXPECT_ERROR(client.Commit(Batch().Destroy(Range<int>{range.first, 4})), Reason::kInvalidHandle);
  EXPECT_OK(client.Commit(Batch().Destroy(range)));
  EXPECT_EQ(server.Ok({"reserve", "cells", "2", "--range"}), "2:2:2\n2:2:3");
  server.Ok({"release", "2:2:2"});
  EXPECT_THAT(server.Ctl({"create", "cells", "0000", "--handle", "2:2:2"}),
              FailedWith("STALE_HANDLE", "2:2:2"));
  EXPECT_THAT(server.Ctl({"reserve", "cells", "4097", "--range"}),
              FailedWith("LIMIT_EXCEEDED", "4096"));
}

}  // namespace
}  // namespace slotstore::test

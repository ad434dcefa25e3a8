// The tree under an index, unique keys, and indexes through migrations and savegames.
#include <random>
#include <set>

#include "fixture.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/core/world/indexes/ranked_tree.h"

namespace slotstore::test {
namespace {

using Indexes = QueryFixture;
using testing::ElementsAre;

TEST(RankedTree, AgreesWithASetAsItGrowsAndShrinks) {
  std::mt19937 random(1);
  internal::RankedTree tree;
  const size_t empty_bytes = tree.memory_bytes();
  std::set<std::pair<std::string, AnyHandle>> model;
  const auto any_entry = [&] {
    return std::pair(Concat(std::string(random() % 3 * 9, 'k'), random() % 300),
                     AnyHandle(1, 1, random() % 20));
  };
  for (int round = 0; round < 30'000 || !model.empty(); ++round) {
    const auto entry = any_entry();
    if (random() % 10 < (round < 15'000 ? 8U : round < 30'000 ? 4U : 0U)) {
      if (model.insert(entry).second) tree.Insert(entry.first, entry.second);
    } else if (!model.empty()) {
      const auto next = model.lower_bound(entry);
      const auto gone = model.extract(next != model.end() ? next : model.begin());
      tree.Erase(gone.value().first, gone.value().second);
    }
    if (round % 1000 != 0) continue;
    ASSERT_EQ(tree.size(), model.size());
    internal::RankedTree::Cursor cursor = tree.At(0);
    for (size_t rank = 0; const auto& [key, handle] : model) {
      internal::PackedKey::Buffer buffer;
      ASSERT_EQ(cursor.Key(buffer), key);
      ASSERT_EQ(tree.At(rank).handle(), handle);
      ASSERT_EQ(tree.Seek(key, handle).rank(), rank++);
      cursor.Next();
    }
  }
  EXPECT_EQ(tree.memory_bytes(), empty_bytes);
}

TEST_F(Indexes, UniqueKeysAreJudgedAtTheEndOfTheBatch) {
  AddPool(world, "p", "json");
  const AnyHandle ann = Put("p", R"({"seat":1})");
  const AnyHandle bob = Put("p", R"({"seat":1.0})");
  const std::string index = "name: 'seats' fields: 'seat' kind: KIND_UNIQUE";
  EXPECT_ERROR(AddIndex("p", index), Reason::kDuplicateKey, "\"seats\"");
  EXPECT_TRUE(world.pools()[0]->indexes().empty());
  Must(Do(UpdateText(bob, R"({"seat":2})")));
  Must(AddIndex("p", index));

  EXPECT_ERROR(Do(CreateText("p", R"({"seat":2})")), Reason::kDuplicateKey, ToString(bob));
  EXPECT_ERROR(
      Do(Concat("add { handle: ", ann.bits(), " pointer: '/seat' amount { integer: 1 } }")),
      Reason::kDuplicateKey);
  EXPECT_OK(
      Do(UpdateText(ann, R"({"seat":2})") + "} operations {" + UpdateText(bob, R"({"seat":1})")));
  EXPECT_THAT(Must(Where("p", "seat == 1")), ElementsAre(bob));
  for (int i = 0; i < 2; ++i) EXPECT_OK(Do(CreateText("p", R"({"standing":true})")));
  // A drop that is taken back leaves the index in force.
  EXPECT_ERROR(Do("drop_index { pool: 'p' index { name: 'seats' } } } operations { drop_pool: 'q'"),
               Reason::kPoolNotFound);
  EXPECT_ERROR(Do(CreateText("p", R"({"seat":2})")), Reason::kDuplicateKey);
}

TEST_F(Indexes, LongTextsHaveShortKeysAndTheSameAnswersAsInAScan) {
  AddPool(world, "p", "json");
  const std::string start(limits::kSortedTextBytes, 'a');
  const std::string huge = start + std::string(4 * limits::kMiB, 'b');
  for (const std::string& text : {huge, start + "c", start, huge + "c"})
    Put("p", Concat(R"({"t":")", text, R"("})"));
  const auto answers = [&] {
    std::vector<Handles> all;
    for (const std::string& query :
         {Concat("where: 't > \"", start, "\"'"), Concat("where: 't < \"", start, "c\"'"),
          Concat("order_by { field: 't' }")}) {
      all.push_back(
          HandlesIn(Must(Ask(RequestOf("omit_values: true query { pool: 'p' " + query + "}")))));
    }
    return all;
  };
  const std::vector<Handles> scanned = answers();
  EXPECT_EQ(scanned[0].size(), 3U);
  const size_t before = world.memory_bytes();
  Must(AddIndex("p", "name: 'i' fields: 't' kind: KIND_UNIQUE"));
  EXPECT_LT(world.memory_bytes(), before + limits::kMiB);
  EXPECT_EQ(answers(), scanned);
  EXPECT_ERROR(Do(CreateText("p", Concat(R"({"t":")", huge, R"("})"))), Reason::kDuplicateKey);
}

TEST_F(Indexes, BadDefinitionsAreRefusedAndARepeatChangesNothing) {
  AddPool(world, "p", "", "fields: 'points:i32,name:char[8],slots:u8[2]'");
  Must(AddIndex("p", "name: 'i' fields: 'points'"));
  const uint64_t revision = world.revision();
  EXPECT_OK(AddIndex("p", "name: 'i' fields: 'points' kind: KIND_ORDERED"));
  EXPECT_ERROR(AddIndex("p", "name: 'i' fields: 'name'"), Reason::kNameInUse);
  EXPECT_ERROR(AddIndex("p", "name: 'j' fields: 'pints'"), Reason::kInvalidExpression,
               "\"points\"");
  EXPECT_ERROR(AddIndex("p", "name: 'j' fields: 'slots'"), Reason::kInvalidExpression, "no order");
  EXPECT_ERROR(AddIndex("p", "name: 'j' fields: ['points', 'name'] kind: KIND_SPATIAL"),
               Reason::kInvalidExpression, "numbers");
  EXPECT_ERROR(AddIndex("p", "name: 'j' fields: '_owner' kind: KIND_UNIQUE"),
               Reason::kInvalidRequest);
  EXPECT_ERROR(Do("drop_index { pool: 'p' index { name: 'j' } }"), Reason::kNameNotFound);
  EXPECT_EQ(world.revision(), revision);
}

TEST_F(Indexes, FollowARenamedFieldAndKeepItFromBeingDropped) {
  AddPool(world, "p", "",
          "fields: 'hp:i16,old:u8' indexes { name: 'i' fields: 'hp' kind: KIND_UNIQUE }");
  const AnyHandle strong = Put("p", R"({"hp":9})");
  Put("p", R"({"hp":2})");
  EXPECT_ERROR(
      Do("migrate_pool { pool { name: 'p' fields: 'hp:f32,old:u8' } changes { old_path: 'hp' } }"),
      Reason::kIncompatibleSchema, "drop the index first");
  Must(
      Do("migrate_pool { pool { name: 'p' fields: 'old:u8,health:f32' } changes { old_path: 'hp' "
         "new_path: 'health' } }"));
  const auto response = Must(Ask(RequestOf("query { pool: 'p' where: 'health > 5' }")));
  EXPECT_THAT(HandlesIn(response), ElementsAre(strong));
  EXPECT_EQ(response.index(), "i");
  EXPECT_ERROR(Do(CreateText("p", R"({"health":2})")), Reason::kDuplicateKey);
}

TEST_F(Indexes, CreationOrderSurvivesSlotReuseAndBothKindsOfSavegame) {
  AddPool(world, "chat", "json", "indexes { name: 'age' fields: '_created' }");
  const AnyHandle first = Put("chat", "1");
  const AnyHandle second = Put("chat", "2");
  Must(Do(Concat("destroy { handles: ", first.bits(), " }")));
  const AnyHandle third = Put("chat", "3");
  ASSERT_LT(third.index(), second.index());
  Must(Do(UpdateText(second, "22")));
  Must(Do("set_attributes {" + To(second) + "attributes { zone: 1 } }"));

  for (const auto format : {v1::SaveRequest::FORMAT_BINARY, v1::SaveRequest::FORMAT_JSON}) {
    std::string file;
    internal::SaveHeader header;
    header.set_revision(world.revision());
    internal::Snapshot snapshot(
        world, {.purpose = internal::Snapshot::Purpose::kSavegame, .frozen = true});
    Must(internal::WriteSavegame(format, header, snapshot, [&](std::string_view bytes) {
      file += bytes;
      return absl::OkStatus();
    }));
    const internal::Savegame loaded = Must(internal::ReadSavegame(internal::SourceOf(file)));
    v1::QueryResponse response;
    Must(Answer(*loaded.world, RequestOf("query { pool: 'chat' order_by { field: '_created' } }"),
                response, internal::Access::Full()));
    EXPECT_THAT(HandlesIn(response), ElementsAre(second, third));
    EXPECT_EQ(response.index(), "age");
  }
}

}  // namespace
}  // namespace slotstore::test

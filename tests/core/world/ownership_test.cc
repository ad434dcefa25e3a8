// Sessions, owners and times to live in the state machine.
#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/tests/model/text_batches.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using internal::Concat;

class Owners : public testing::Test {
 protected:
  void SetUp() override {
    AddPool(world, "p", "json");
    first = Open();
    second = Open();
  }

  uint64_t Open() {
    return Must(RunBatch(world, "operations { open_session {} }")).change.revision();
  }
  absl::Status As(uint64_t session, const std::string& operation, uint64_t unix_ms = 0) {
    return RunBatch(world, Concat("session: ", session, " operations {", operation, "}"),
                    {.unix_ms = unix_ms})
        .status();
  }
  AnyHandle Make(const std::string& attributes, const std::string& pool = "p",
                 const std::string& value = "{}") {
    const auto committed =
        Must(RunBatch(world, Concat("operations { create { pool: '", pool, "' ", ValuesField(value),
                                    " attributes {", attributes, "} } }")));
    return AnyHandle::FromBits(committed.response.handles(0));
  }
  AnyHandle Reserve(uint64_t session) {
    const std::string batch =
        Concat("session: ", session, " operations { reserve { pool: 'p' count: 1 } }");
    return AnyHandle::FromBits(Must(RunBatch(world, batch)).response.handles(0));
  }
  static std::string To(AnyHandle handle) {
    return Concat("targets { handles: ", handle.bits(), " } ");
  }
  static std::string Fill(AnyHandle handle) {
    return Concat("create { pool: 'p' handles: ", handle.bits(), " ", ValuesField("1"), " }");
  }
  static std::string Write(AnyHandle handle) {
    return Concat("update {", To(handle), ValuesField("7"), "}");
  }
  static std::string Hand(AnyHandle handle, uint64_t owner) {
    return Concat("set_attributes {", To(handle), " attributes { owner: ", owner, " } }");
  }
  static std::string Naming(AnyHandle target) {
    return Concat(R"({"$handle":")", ToString(target), "\"}");
  }
  std::string Doomed() const { return Concat("owner: ", first, " destroy_with_owner: true"); }
  internal::Savegame Saved(v1::SaveRequest::Format format) {
    std::string file;
    internal::Snapshot snapshot(world, {.purpose = internal::Snapshot::Purpose::kSavegame});
    internal::SaveHeader header;
    header.set_world("w");
    header.set_revision(world.revision());
    Must(WriteSavegame(format, header, snapshot, [&](std::string_view bytes) {
      file += bytes;
      return absl::OkStatus();
    }));
    return Must(internal::ReadSavegame([&] { return std::exchange(file, {}); }));
  }

  internal::World world;
  uint64_t first = 0;
  uint64_t second = 0;
};

TEST_F(Owners, OnlyTheOwnerWritesInAnyWay) {
  const AnyHandle object = Make(Concat("owner: ", first), "p", R"({"n":1})");
  const AnyHandle reserved = Reserve(first);
  for (const std::string& operation : std::vector<std::string>{
           Concat("add { handle: ", object.bits(), " pointer: '/n' amount { integer: 1 } }"),
           Concat("patch {", To(object), ValuesField("[]", "patches"), "}"), Write(object),
           Hand(object, second), Concat("destroy { handles: ", object.bits(), " }"), Fill(reserved),
           Concat("release { handles: ", reserved.bits(), " }"), "clear_pool: 'p'",
           "drop_pool: 'p'"}) {
    SCOPED_TRACE(operation);
    const Described before = Describe(world);
    EXPECT_ERROR(As(0, operation), Reason::kNotOwner, Concat("session ", first));
    EXPECT_ERROR(As(second, operation), Reason::kNotOwner);
    world.Revert(
        Must(RunBatch(world, Concat("session: ", first, " operations {", operation, "}"))).undo);
    EXPECT_EQ(Describe(world), before);
  }
}

TEST_F(Owners, HandoverShutsTheFormerOwnerOut) {
  const AnyHandle ball = Make("");
  EXPECT_OK(As(first, Hand(ball, first)));
  EXPECT_ERROR(As(second, Hand(ball, second)), Reason::kNotOwner);
  EXPECT_ERROR(As(first, Hand(ball, 99)), Reason::kSessionEnded);
  EXPECT_OK(As(first, Hand(ball, second)));
  EXPECT_ERROR(As(first, Write(ball)), Reason::kNotOwner);
  EXPECT_OK(As(second, Write(ball)));
}

TEST_F(Owners, EndDestroysReleasesAndLapsesInOneRevisionThatCanBeTakenBack) {
  const AnyHandle avatar = Make(Doomed());
  const AnyHandle house = Make(Concat("zone: 4 owner: ", first));
  const AnyHandle theirs = Make(Concat("destroy_with_owner: true owner: ", second));
  const AnyHandle reserved = Reserve(first);
  const Described before = Describe(world);
  const std::string close = Concat("operations { close_session: ", first, " }");
  world.Revert(Must(RunBatch(world, close)).undo);
  EXPECT_EQ(Describe(world), before);
  EXPECT_ERROR(As(second, Fill(reserved)), Reason::kNotOwner);

  const uint64_t revision = world.revision();
  Must(RunBatch(world, close));
  EXPECT_EQ(world.revision(), revision + 1);
  EXPECT_EQ(world.Find(avatar), nullptr);
  EXPECT_EQ(world.AttributesOf(house), Attributes{.zone = 4});
  EXPECT_EQ(world.AttributesOf(theirs).owner, second);
  EXPECT_ERROR(As(0, Fill(reserved)), Reason::kStaleHandle);
  EXPECT_ERROR(As(first, Write(house)), Reason::kSessionEnded);
  EXPECT_ERROR(RunBatch(world, close), Reason::kSessionEnded);
}

TEST_F(Owners, RestrictedObjectOutlivesItsSessionWithAllThatWouldCascadeToIt) {
  AddPool(world, "holds", "json", "on_destroy: ON_DESTROY_RESTRICT");
  AddPool(world, "follows", "json", "on_destroy: ON_DESTROY_CASCADE");
  const AnyHandle root = Make(Doomed());
  const AnyHandle child = Make("", "follows", Naming(root));
  Make("", "holds", Naming(child));
  const AnyHandle held_by_a_doomed = Make(Doomed());
  const AnyHandle holder = Make(Doomed(), "holds", Naming(held_by_a_doomed));
  const AnyHandle follower = Make("", "follows", Naming(holder));
  ASSERT_OK(As(0, Concat("close_session: ", first)));
  for (const AnyHandle kept : {root, child}) EXPECT_NE(world.Find(kept), nullptr);
  EXPECT_EQ(world.AttributesOf(root).owner, 0U);
  for (const AnyHandle gone : {held_by_a_doomed, holder, follower})
    EXPECT_EQ(world.Find(gone), nullptr);
}

TEST_F(Owners, ObjectsExpireByTheTimeThatIsHandedIn) {
  AddPool(world, "holds", "json", "on_destroy: ON_DESTROY_RESTRICT");
  const AnyHandle brief = Make(Concat("ttl_ms: 100 owner: ", first));
  const AnyHandle renewed = Make("ttl_ms: 100");
  const AnyHandle held = Make("ttl_ms: 100");
  Make("", "holds", Naming(held));
  ASSERT_OK(As(0, Concat("set_attributes {", To(renewed), "attributes { ttl_ms: 100 } }"), 50));
  EXPECT_TRUE(Must(RunBatch(world, "", {.unix_ms = 99, .expiries = 9})).change.effects().empty());
  Must(RunBatch(world, "", {.unix_ms = 100, .expiries = 9}));
  EXPECT_EQ(world.Find(brief), nullptr);
  EXPECT_NE(world.Find(held), nullptr);
  EXPECT_EQ(world.next_expiry_unix_ms(), 150U);
  EXPECT_ERROR(As(0, "create { pool: 'p' attributes { ttl_ms: 18446744073709551615 } }"),
               Reason::kLimitExceeded);
}

TEST_F(Owners, BadSessionsAreRefused) {
  EXPECT_ERROR(As(0, "open_session { ttl_ms: 99 }"), Reason::kLimitExceeded, "100 to");
  EXPECT_ERROR(As(0, "open_session { name: 'a\\nb' }"), Reason::kInvalidName);
  EXPECT_ERROR(As(0, "open_session {} } operations { open_session {}"), Reason::kInvalidRequest);
  EXPECT_ERROR(As(0, "close_session: 0"), Reason::kInvalidRequest);
  while (world.sessions().size() < limits::kSessions) Open();
  EXPECT_ERROR(As(0, "open_session {}"), Reason::kLimitExceeded);
}

TEST_F(Owners, SavegameKeepsZonesAndExpiryAndARollbackKeepsOwners) {
  const AnyHandle avatar = Make(Doomed() + " zone: 3 ttl_ms: 500");
  const AnyHandle reserved = Reserve(first);
  const Attributes saved{.zone = 3, .destroy_with_owner = true, .expires_unix_ms = 500};
  for (const auto format : {v1::SaveRequest::FORMAT_BINARY, v1::SaveRequest::FORMAT_JSON}) {
    const internal::Savegame file = Saved(format);
    EXPECT_EQ(file.world->AttributesOf(avatar), saved);
    EXPECT_ERROR(RunBatch(*file.world, "operations {" + Fill(reserved) + "}"),
                 Reason::kStaleHandle);
    internal::World other;
    v1::CommitRequest merge = Must(PlanMerge(*file.world, other, ""));
    const uint64_t merged = Must(CommitAsAdmin(other, merge)).response.handles(0);
    EXPECT_EQ(other.AttributesOf(AnyHandle::FromBits(merged)), saved);
  }
  for (const bool same_history : {true, false}) {
    const internal::Savegame file = Saved(v1::SaveRequest::FORMAT_BINARY);
    ASSERT_OK(file.world->Succeed(world, world.revision() + 1, same_history));
    Must(RunBatch(*file.world, Concat("operations { close_session: ", first, " }")));
    EXPECT_EQ(file.world->Find(avatar) == nullptr, same_history);
  }
}

}  // namespace

}  // namespace slotstore::test

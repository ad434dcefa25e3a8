#include "slotstore/core/pool/registry.h"

#include <string>

#include "slotstore/tests/support/status.h"

namespace slotstore {
namespace {

using test::Must;

TEST(Registry, ResolvesAnyHandleAndCatchesAWrongType) {
  Registry registry;
  const AnyHandle number = Must(registry.CreatePool<int>())->Create(7);
  const AnyHandle text = Must(registry.CreatePool<std::string>())->Create("seven");
  EXPECT_EQ(*Must(registry.Resolve<int>(number)), 7);
  EXPECT_EQ(*registry.Get(text.As<std::string>()), "seven");
  EXPECT_ERROR(registry.Resolve<int>(text), Reason::kWrongType);
  EXPECT_EQ(registry.Get(text.As<int>()), nullptr);
  EXPECT_ERROR(registry.Resolve<int>(AnyHandle(9, 1, 0)), Reason::kInvalidHandle, "pool 9");
  EXPECT_TRUE(registry.Destroy(text));
  EXPECT_ERROR(registry.Resolve<std::string>(text), Reason::kStaleHandle);
}

TEST(Registry, HoldsExactly256Pools) {
  Registry registry;
  for (int i = 1; i <= 256; ++i) ASSERT_EQ(Must(registry.CreatePool<int>())->id(), i % 256);
  EXPECT_ERROR(registry.CreatePool<int>(), Reason::kLimitExceeded);
  EXPECT_ERROR(registry.CreatePool<int>({.id = 3}), Reason::kPoolExists);
}

TEST(Registry, HandlesOfADroppedPoolStayStaleWhenItsIdIsReused) {
  Registry registry;
  Pool<int>* pool = Must(registry.CreatePool<int>({.id = 5}));
  const Handle<int> destroyed = pool->Create(1);
  pool->Destroy(destroyed);
  const Handle<int> dropped = pool->Create(2);
  EXPECT_TRUE(registry.DropPool(5));
  EXPECT_ERROR(registry.Check(dropped), Reason::kStaleHandle);

  pool = Must(registry.CreatePool<int>({.id = 5}));
  EXPECT_EQ(pool->Create(3), Handle<int>(5, 3, 0));
  EXPECT_ERROR(registry.Check(destroyed), Reason::kStaleHandle);
  EXPECT_ERROR(registry.Check(dropped), Reason::kStaleHandle);
}

TEST(Registry, IdThatIssuedTheTopGenerationIsNeverReused) {
  Registry registry;
  ASSERT_OK(Must(registry.CreatePool<int>())->CreateWithHandle({1, kMaxGeneration, 0}, 1));
  registry.DropPool(1);
  EXPECT_ERROR(registry.CreatePool<int>({.id = 1}), Reason::kLimitExceeded);
  EXPECT_EQ(Must(registry.CreatePool<int>())->id(), 2);
}

}  // namespace
}  // namespace slotstore

#include "slotstore/core/world/read/diff.h"

#include <algorithm>
#include <map>
#include <optional>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/world/read/read.h"

namespace slotstore::internal {
namespace {

constexpr size_t kComparedSlotsPerPage = 100'000;
constexpr std::string_view kWholeValue = "_value";

using JsonText = std::optional<std::string>;

// An object on one side, or with a null pool none.
struct DiffSide {
  const ObjectPool* pool = nullptr;
  ObjectCopy copy;
};

std::string TypeText(const ObjectPool& pool) {
  return pool.description().fields().empty()
             ? pool.description().type()
             : Concat(pool.description().type(), " ", pool.description().fields());
}

JsonText ValueAsJson(const DiffSide& side) {
  if (side.pool == nullptr) return std::nullopt;
  const std::string& value = side.copy.value;
  if (side.pool->documents() != nullptr) return value;
  if (const PoolType& type = side.pool->type(); type.has_fields()) {
    if (absl::StatusOr<std::string> text = type.ToJson(value); text.ok()) return *std::move(text);
  }
  if (IsUtf8(value)) return JsonString(value);
  return Concat(R"({"$base64":")", absl::Base64Escape(value), "\"}");
}

std::string MemberPath(const std::string& parent, std::string_view key) {
  const auto in_name = [](char c) { return absl::ascii_isalnum(c) || c == '_'; };
  if (key.empty() || !absl::ascii_isalpha(key.front()) || !std::ranges::all_of(key, in_name))
    return Concat(parent, "[", JsonString(key), "]");
  return parent == kWholeValue ? std::string(key) : Concat(parent, ".", key);
}

class ObjectComparison {
 public:
  explicit ObjectComparison(v1::ObjectDifference& difference) : difference_(difference) {}

  void Run(const DiffSide& before, const DiffSide& after) {
    CompareValues(ValueAsJson(before), ValueAsJson(after));
    const auto text = [](const std::string& each) {
      return each.empty() ? JsonText() : JsonString(each);
    };
    const auto number = [](uint64_t each) { return each == 0 ? JsonText() : Concat(each); };
    const auto flag = [](bool each) { return each ? JsonText("true") : JsonText(); };
    const Attributes& was = before.copy.attributes;
    const Attributes& is = after.copy.attributes;
    Add("_name", text(before.copy.name), text(after.copy.name));
    Add("_zone", number(was.zone), number(is.zone));
    Add("_owner", number(was.owner), number(is.owner));
    Add("_player", text(was.player), text(is.player));
    Add("_destroy_with_owner", flag(was.destroy_with_owner), flag(is.destroy_with_owner));
    Add("_expires_unix_ms", number(was.expires_unix_ms), number(is.expires_unix_ms));
  }

 private:
  void CompareValues(const JsonText& before, const JsonText& after) {
    if (before && after && before != after) {
      json::Store store;
      const absl::StatusOr<json::Value> was = store.Parse(*before);
      const absl::StatusOr<json::Value> is = store.Parse(*after);
      if (was.ok() && is.ok() && Compare(std::string(kWholeValue), was->view(), is->view())) return;
      difference_.clear_fields();
    }
    Add(kWholeValue, before, after);
  }

  // Returns false once there are too many differences to list.
  bool Compare(const std::string& path, json::View before, json::View after) {
    const bool alike = before.type() == after.type();
    // A reference or an encoded value is one thing, although JSON spells it as an object.
    const auto is_plain = [](json::View object) {
      return object.size() != 1 || !(*object.children()).key.starts_with('$');
    };
    if (alike && before.type() == json::Type::kObject && is_plain(before) && is_plain(after))
      return CompareMembers(path, before, after);
    if (alike && before.type() == json::Type::kArray) {
      json::Children was = before.children();
      json::Children is = after.children();
      for (size_t i = 0; (*was).value || (*is).value; ++i) {
        if (!Compare(Concat(path, "[", i, "]"), (*was).value, (*is).value)) return false;
        if ((*was).value) ++was;
        if ((*is).value) ++is;
      }
      return true;
    }
    Add(path, before ? before.Text() : JsonText(), after ? after.Text() : JsonText());
    return std::cmp_less_equal(difference_.fields_size(), limits::kDifferingFields) &&
           bytes_ <= kPageBytes;
  }

  bool CompareMembers(const std::string& path, json::View before, json::View after) {
    std::map<std::string_view, json::View> later;
    for (const json::Child& member : after.children()) later[member.key] = member.value;
    for (const json::Child& member : before.children()) {
      const auto same = later.extract(member.key);
      if (!Compare(MemberPath(path, member.key), member.value, same ? same.mapped() : json::View()))
        return false;
    }
    return std::ranges::all_of(later, [&](const auto& member) {
      return Compare(MemberPath(path, member.first), json::View(), member.second);
    });
  }

  void Add(std::string_view field, const JsonText& before, const JsonText& after) {
    if (before == after) return;
    const auto shown = [](const std::string& text) {
      return text.size() <= limits::kDifferenceBytes ? text
                                                     : Concat(R"({"$bytes":)", text.size(), "}");
    };
    v1::FieldDifference& added = *difference_.add_fields();
    added.set_field(std::string(field));
    if (before) added.set_before(shown(*before));
    if (after) added.set_after(shown(*after));
    bytes_ += added.ByteSizeLong();
  }

  v1::ObjectDifference& difference_;
  size_t bytes_ = 0;
};

class WorldComparison {
 public:
  WorldComparison(const World& before, const World& after, const v1::DiffRequest& request,
                  const Access& access, v1::DiffResponse& response)
      : before_(before), after_(after), request_(request), access_(access), response_(response) {}

  void Run() {
    if (const auto only = AnyHandle::FromBits(request_.handle()))
      return CompareObject(only, PoolOf(before_, only.pool()), PoolOf(after_, only.pool()));
    const auto from = AnyHandle::FromBits(request_.page_token());
    if (!from) ComparePools();
    for (size_t id = from.pool(); id < limits::kPools && response_.next_page_token() == 0; ++id)
      CompareSlots(static_cast<uint8_t>(id), id == from.pool() ? from.index() : 0);
  }

 private:
  // Null unless it is to be compared.
  const ObjectPool* PoolOf(const World& world, uint8_t id) const {
    const ObjectPool* pool = world.PoolWithId(id);
    if (pool == nullptr || access_.On(pool->description().name()) < Right::kRead) return nullptr;
    return request_.pool().empty() || request_.pool() == pool->description().name() ? pool
                                                                                    : nullptr;
  }

  void ComparePools() {
    std::map<std::string, v1::PoolDifference> pools;
    for (size_t id = 0; id < limits::kPools; ++id) {
      if (const ObjectPool* pool = PoolOf(before_, static_cast<uint8_t>(id)))
        pools[pool->description().name()].set_before(TypeText(*pool));
      if (const ObjectPool* pool = PoolOf(after_, static_cast<uint8_t>(id)))
        pools[pool->description().name()].set_after(TypeText(*pool));
    }
    for (auto& [name, difference] : pools) {
      difference.set_pool(name);
      if (difference.before() != difference.after()) response_.add_pools()->Swap(&difference);
    }
  }

  void CompareSlots(uint8_t id, uint32_t index) {
    const ObjectPool* before = PoolOf(before_, id);
    const ObjectPool* after = PoolOf(after_, id);
    const auto next_live = [&](const ObjectPool* pool) {
      return pool != nullptr ? pool->slots().NextLive(index) : SlotTable::kEnd;
    };
    for (; (index = std::min(next_live(before), next_live(after))) != SlotTable::kEnd; ++index) {
      if (++slots_ > kComparedSlotsPerPage || bytes_ >= kPageBytes ||
          response_.objects_size() >= HistoryPageSize(request_.page_size()))
        return response_.set_next_page_token(AnyHandle(id, 1, index).bits());
      const auto handle_in = [&](const ObjectPool* pool) {
        return next_live(pool) == index ? pool->slots().HandleAt(index) : AnyHandle();
      };
      const AnyHandle was = handle_in(before);
      const AnyHandle is = handle_in(after);
      if (was) CompareObject(was, before, after);
      if (is && is != was) CompareObject(is, before, after);
    }
  }

  void CompareObject(AnyHandle handle, const ObjectPool* before, const ObjectPool* after) {
    const auto side_in = [&](const ObjectPool* pool) {
      return pool != nullptr && pool->slots().Find(handle) != nullptr
                 ? DiffSide{pool, pool->CopyOf(handle)}
                 : DiffSide();
    };
    const DiffSide was = side_in(before);
    const DiffSide is = side_in(after);
    const bool in_both = was.pool != nullptr && is.pool != nullptr;
    if (in_both && was.copy.value == is.copy.value && was.copy.name == is.copy.name &&
        was.copy.attributes == is.copy.attributes &&
        before->description().fields() == after->description().fields())
      return;
    v1::ObjectDifference difference;
    ObjectComparison(difference).Run(was, is);
    if (difference.fields().empty()) return;
    difference.set_handle(handle.bits());
    difference.set_pool((is.pool != nullptr ? after : before)->description().name());
    difference.set_kind(in_both              ? v1::ObjectChange::KIND_UPDATED
                        : is.pool != nullptr ? v1::ObjectChange::KIND_CREATED
                                             : v1::ObjectChange::KIND_DESTROYED);
    bytes_ += difference.ByteSizeLong();
    response_.add_objects()->Swap(&difference);
  }

  const World& before_;
  const World& after_;
  const v1::DiffRequest& request_;
  const Access& access_;
  v1::DiffResponse& response_;
  size_t slots_ = 0;
  size_t bytes_ = 0;
};

}  // namespace

int HistoryPageSize(uint32_t asked) {
  return std::min(PageSize(asked), static_cast<int>(limits::kHistoryPageEntries));
}

absl::Status DiffWorlds(const World& before, const World& after, const v1::DiffRequest& request,
                        const Access& access, v1::DiffResponse& response) {
  if (!request.pool().empty()) {
    SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kRead, request.pool()));
    if (!before.FindPool(request.pool()).ok())
      SLOTSTORE_RETURN_IF_ERROR(after.FindPool(request.pool()).status());
  }
  WorldComparison(before, after, request, access, response).Run();
  return absl::OkStatus();
}

}  // namespace slotstore::internal

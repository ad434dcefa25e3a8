#include <algorithm>
#include <cmath>
#include <map>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>

#include "slotstore/client/cli/generate/identifiers.h"
#include "slotstore/client/cli/generate/languages.h"
#include "slotstore/core/contract/error.h"

namespace slotstore::cli::generate {
namespace {

using internal::Concat;

// Its keywords, common macros, and the namespaces that the file uses.
constexpr std::string_view kCppWords =
    "alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t "
    "char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr "
    "constinit continue decltype default delete do double dynamic_cast else enum explicit export "
    "extern false float for friend goto if inline int long mutable namespace new noexcept not "
    "not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires "
    "return short signed sizeof static static_assert static_cast struct switch template this "
    "thread_local throw true try typedef typeid typename typeof union unsigned using virtual void "
    "volatile wchar_t while xor xor_eq EOF INFINITY NAN NULL errno far linux near stderr stdin "
    "stdout unix slotstore std";

class CppFile {
 public:
  std::string Write(const std::vector<Pool>& pools, std::string_view name_space) {
    for (const Pool& pool : pools) Declare(pool);
    return Concat("// ", kNotice, "\n// clang-format off\n// NOLINTBEGIN\n#pragma once\n\n",
                  "#include <array>\n#include <cstddef>\n#include <cstdint>\n#include <limits>\n",
                  "#include <string_view>\n\n#include \"slotstore/client/batch.h\"\n",
                  absl::StrJoin(includes_, ""), "\nnamespace ", name_space, " {\n", body_,
                  "\n}  // namespace ", name_space, "\n// NOLINTEND\n");
  }

 private:
  void Declare(const Pool& pool) {
    const std::string name = StringLiteral(pool.name);
    std::string spec = Concat("{", name, ", ", StringLiteral(pool.type), "}");
    if (pool.layout) {
      packed_ = !IsNatural(pool.layout->root());
      if (packed_) body_ += "\n#pragma pack(push, 1)";
      const std::string record =
          TypeOf(pool.layout->root(), pool.record_name, pool.layout->defaults().data());
      if (packed_) body_ += "#pragma pack(pop)\n";
      body_ += Concat("SLOTSTORE_FIELDS_TEXT(", record, ", ", StringLiteral(pool.layout->shape()),
                      ");\n");
      spec = Concat("slotstore::FixedPool<", record, ">(", name, ")");
    } else if (pool.schema) {
      const google::protobuf::Descriptor& message = pool.schema->message();
      includes_.insert(Concat("#include ", StringLiteral(FileStem(message) + ".pb.h"), "\n"));
      spec =
          Concat("slotstore::ProtoPool<::", absl::StrReplaceAll(message.full_name(), {{".", "::"}}),
                 ">(", name, ")");
    }
    const std::string stem = PascalCase(pool.name, "Pool");
    body_ += Concat("\ninline constexpr std::string_view ", scope_.Take("k" + stem), " = ", name,
                    ";\ninline slotstore::PoolSpec ", scope_.Take(stem + "Spec"), "() { return ",
                    spec, "; }\n");
  }

  // Declares what the type needs, under `name`.
  std::string TypeOf(const Field& field, const std::string& name, const char* defaults) {
    switch (field.kind) {
      case Kind::kBool:
        return "bool";
      case Kind::kReal:
        return field.bytes == sizeof(float) ? "float" : "double";
      case Kind::kRef:
        return "slotstore::AnyHandle";
      case Kind::kText:
        return Concat("std::array<char, ", field.bytes, ">");
      case Kind::kArray:
        return Concat("std::array<", TypeOf(field.element(), name, defaults), ", ", field.count(),
                      ">");
      case Kind::kStruct:
        return DeclareStruct(field, scope_.Take(name), defaults);
      default:
        std::string integer =
            Concat(field.kind == Kind::kSigned ? "std::int" : "std::uint", 8 * field.bytes, "_t");
        return field.enumerators.empty() ? integer : DeclareEnum(field, scope_.Take(name), integer);
    }
  }

  std::string DeclareEnum(const Field& field, const std::string& name, const std::string& integer) {
    Scope values(kCppWords);
    Declared& declared = declared_[&field] = {name};
    body_ += Concat("\nenum class ", name, " : ", integer, " {\n");
    for (const auto& [value, number] : field.enumerators) {
      body_ += Concat("  ", declared.members.emplace_back(values.Take(value)), " = ",
                      IntegerLiteral(number), ",\n");
    }
    body_ += "};\n";
    return name;
  }

  std::string DeclareStruct(const Field& record, const std::string& name, const char* defaults) {
    Scope scope(Concat(kCppWords, " ", name));
    Declared& declared = declared_[&record] = {name};
    std::vector<std::string> types;
    for (const Field& member : record.members) {
      types.push_back(
          TypeOf(member, name + PascalCase(member.name, "Field"), defaults + member.offset));
      // Such names belong to the compiler.
      declared.members.push_back(
          scope.Take(member.name.starts_with("__") ? "field" + member.name : member.name));
    }
    std::string checks;
    size_t end = 0;
    const auto pad_to = [&](size_t offset) {
      if (!packed_ || offset == end) return;
      body_ += Concat("  std::array<char, ", offset - end, "> ", scope.Take(Concat("padding", end)),
                      "{};\n");
    };
    body_ += Concat("\nstruct ", name, " {\n");
    for (size_t i = 0; i < record.members.size(); ++i) {
      const Field& member = record.members[i];
      const char* at = defaults + member.offset;
      pad_to(member.offset);
      body_ += Concat("  ", types[i], " ", declared.members[i],
                      IsZero(member, at) ? "{}" : " = " + ValueOf(member, at), ";\n");
      checks += Concat("static_assert(offsetof(", name, ", ", declared.members[i],
                       ") == ", member.offset, ");\n");
      end = member.offset + member.bytes;
    }
    pad_to(record.bytes);
    body_ += Concat("};\n", checks, "static_assert(sizeof(", name, ") == ", record.bytes, ");\n");
    return name;
  }

  static std::string IntegerLiteral(absl::int128 number) {
    if (number == INT64_MIN) return "INT64_MIN";
    return internal::IntegerText(number) + (number > INT64_MAX ? "U" : "");
  }

  static std::string RealValue(const Field& field, const char* at) {
    const double number = field.ReadReal(at);
    const bool single = field.bytes == sizeof(float);
    if (std::isfinite(number)) return RealLiteral(field, at) + (single ? "F" : "");
    return Concat(number < 0 ? "-" : "", "std::numeric_limits<", single ? "float" : "double",
                  std::isnan(number) ? ">::quiet_NaN()" : ">::infinity()");
  }

  std::string ValueOf(const Field& field, const char* at) const {
    std::vector<std::string> parts;
    switch (field.kind) {
      case Kind::kBool:
        return *at != 0 ? "true" : "false";
      case Kind::kReal:
        return RealValue(field, at);
      case Kind::kRef:
        return "{}";
      case Kind::kText:
        for (const char c : internal::TextIn(field, at))
          parts.push_back(absl::ascii_isalnum(c)
                              ? absl::StrFormat("'%c'", c)
                              : absl::StrFormat("'\\x%02x'", static_cast<uint8_t>(c)));
        return Concat("{", absl::StrJoin(parts, ", "), "}");
      case Kind::kArray:
        for (uint32_t i = 0; i < field.count(); ++i)
          parts.push_back(ValueOf(field.element(), at + size_t{i} * field.element().bytes));
        return Concat("{{", absl::StrJoin(parts, ", "), "}}");
      case Kind::kStruct:
        for (size_t i = 0; i < field.members.size(); ++i) {
          const Field& member = field.members[i];
          parts.push_back(Concat(".", declared_.at(&field).members[i], " = ",
                                 ValueOf(member, at + member.offset)));
        }
        return Concat("{", absl::StrJoin(parts, ", "), "}");
      default:
        const absl::int128 number = field.ReadInteger(at);
        if (field.enumerators.empty()) return IntegerLiteral(number);
        const Declared& declared = declared_.at(&field);
        const Field::Enumerator* named = field.EnumeratorOf(number);
        return named
                   ? Concat(declared.name, "::", declared.members[named - field.enumerators.data()])
                   : Concat(declared.name, "{", IntegerLiteral(number), "}");
    }
  }

  // A struct or an enum.
  struct Declared {
    std::string name;
    std::vector<std::string> members;
  };

  Scope scope_{kCppWords};
  std::map<const Field*, Declared> declared_;
  std::set<std::string> includes_;
  std::string body_;
  bool packed_ = false;  // the record that is being declared has its padding written out
};

}  // namespace

std::string Cpp(const std::vector<Pool>& pools, std::string_view name_space) {
  return CppFile().Write(pools, name_space);
}

}  // namespace slotstore::cli::generate

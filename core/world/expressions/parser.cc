#include "slotstore/core/world/expressions/parser.h"

#include <algorithm>
#include <array>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/expressions/lexer.h"

namespace slotstore::internal {
namespace {

struct Infix {
  std::string_view symbol;
  Operator op;
  int precedence;
};
constexpr int kTightestInfix = 5;
constexpr auto kInfixes = std::to_array<Infix>({
    {"||", Operator::kOr, 1},
    {"&&", Operator::kAnd, 2},
    {"==", Operator::kEqual, 3},
    {"!=", Operator::kNotEqual, 3},
    {"<", Operator::kLess, 3},
    {"<=", Operator::kLessOrEqual, 3},
    {">", Operator::kGreater, 3},
    {">=", Operator::kGreaterOrEqual, 3},
    {"in", Operator::kIn, 3},
    {"+", Operator::kAdd, 4},
    {"-", Operator::kSubtract, 4},
    {"*", Operator::kMultiply, kTightestInfix},
    {"/", Operator::kDivide, kTightestInfix},
    {"%", Operator::kRemainder, kTightestInfix},
});

struct Function {
  std::string_view name;
  Operator op;
  bool is_method;
  size_t operands;  // with what a method is called on
  std::string_view usage;
};
constexpr auto kFunctions = std::to_array<Function>({
    {"has", Operator::kHas, false, 1, "has(stats.hp)"},
    {"size", Operator::kSize, false, 1, "size(tags)"},
    {"size", Operator::kSize, true, 1, "tags.size()"},
    {"dyn", Operator::kDyn, false, 1, "dyn(x)"},
    {"int", Operator::kToInt, false, 1, "int(x)"},
    {"uint", Operator::kToUint, false, 1, "uint(x)"},
    {"double", Operator::kToDouble, false, 1, "double(x)"},
    {"startsWith", Operator::kStartsWith, true, 2, "name.startsWith('a')"},
    {"endsWith", Operator::kEndsWith, true, 2, "name.endsWith('a')"},
    {"contains", Operator::kContains, true, 2, "name.contains('a')"},
    {"exists", Operator::kExists, true, 3, "tags.exists(t, t == 'boss')"},
    {"all", Operator::kAll, true, 3, "slots.all(s, s > 0)"},
});

constexpr auto kReservedWords = std::to_array<std::string_view>(
    {"as", "break", "const", "continue", "else", "for", "function", "if", "import", "in", "let",
     "loop", "namespace", "package", "return", "var", "void", "while"});

class Parser {
 public:
  explicit Parser(std::vector<Lexeme> lexemes) : lexemes_(std::move(lexemes)) {}

  absl::StatusOr<Node> Run() {
    SLOTSTORE_ASSIGN_OR_RETURN(Node root, ReadConditional());
    if (Peek().kind != Lexeme::Kind::kEnd) return Expected("an operator");
    return root;
  }

 private:
  const Lexeme& Peek(size_t ahead = 0) const {
    return lexemes_[std::min(at_ + ahead, lexemes_.size() - 1)];
  }
  // A literal's text has quotes or digits, so it is never taken for a symbol.
  bool Take(std::string_view symbol) {
    if (Peek().text != symbol) return false;
    ++at_;
    return true;
  }
  absl::Status Expected(std::string_view what) const {
    return ErrorAtColumn(Peek().column, "expected ", what, ", but ",
                         Peek().kind == Lexeme::Kind::kEnd ? "the expression ends"
                                                           : "found " + Quote(Peek().text, 40));
  }
  absl::Status Expect(std::string_view symbol) {
    return Take(symbol) ? absl::OkStatus() : Expected(Quote(symbol));
  }
  static absl::Status TooDeep(uint32_t column) {
    return Error(Reason::kLimitExceeded, "column ", column, ": an expression is nested at most ",
                 limits::kExpressionDepth, " deep");
  }
  static Node At(const Lexeme& lexeme, Operator op) {
    return {.op = op, .column = lexeme.column, .name = lexeme.text};
  }
  static absl::Status Adopt(Node& parent, absl::StatusOr<Node> operand) {
    if (!operand.ok()) return operand.status();
    parent.depth = std::max(parent.depth, operand->depth + 1);
    parent.operands.push_back(*std::move(operand));
    return parent.depth > limits::kExpressionDepth ? TooDeep(parent.column) : absl::OkStatus();
  }
  // Puts a new node above `node`, in its place.
  static absl::Status Wrap(Node& node, const Lexeme& lexeme, Operator op) {
    Node operand = std::exchange(node, At(lexeme, op));
    return Adopt(node, std::move(operand));
  }

  absl::StatusOr<Node> ReadConditional() {
    if (++nesting_ > limits::kExpressionDepth) return TooDeep(Peek().column);
    SLOTSTORE_ASSIGN_OR_RETURN(Node node, ReadInfix(1));
    if (const Lexeme& mark = Peek(); Take("?")) {
      SLOTSTORE_RETURN_IF_ERROR(Wrap(node, mark, Operator::kConditional));
      SLOTSTORE_RETURN_IF_ERROR(Adopt(node, ReadInfix(1)));
      SLOTSTORE_RETURN_IF_ERROR(Expect(":"));
      SLOTSTORE_RETURN_IF_ERROR(Adopt(node, ReadConditional()));
    }
    --nesting_;
    return node;
  }

  absl::StatusOr<Node> ReadInfix(int least_precedence) {
    SLOTSTORE_ASSIGN_OR_RETURN(Node node, ReadPrefixed());
    while (true) {
      const auto* const infix = std::ranges::find(kInfixes, Peek().text, &Infix::symbol);
      if (infix == kInfixes.end() || infix->precedence < least_precedence) return node;
      const bool goes_on =
          node.op == infix->op && (node.op == Operator::kAnd || node.op == Operator::kOr);
      if (!goes_on) SLOTSTORE_RETURN_IF_ERROR(Wrap(node, Peek(), infix->op));
      ++at_;
      SLOTSTORE_RETURN_IF_ERROR(Adopt(node, ReadInfix(infix->precedence + 1)));
    }
  }

  absl::StatusOr<Node> ReadPrefixed() {
    const size_t first = at_;
    // The minus just before an integer belongs to it, or the lowest int could not be written.
    while (Peek().text == "!" || (Peek().text == "-" && Peek(1).kind != Lexeme::Kind::kInteger))
      ++at_;
    size_t prefix = at_;
    SLOTSTORE_ASSIGN_OR_RETURN(Node node, ReadPrimary());
    while (Peek().text == "." || Peek().text == "[") SLOTSTORE_RETURN_IF_ERROR(ReadSuffix(node));
    while (prefix-- > first) {
      const Lexeme& sign = lexemes_[prefix];
      SLOTSTORE_RETURN_IF_ERROR(
          Wrap(node, sign, sign.text == "!" ? Operator::kNot : Operator::kNegate));
    }
    return node;
  }

  absl::Status ReadSuffix(Node& node) {
    if (const Lexeme& bracket = Peek(); Take("[")) {
      SLOTSTORE_RETURN_IF_ERROR(Wrap(node, bracket, Operator::kIndex));
      SLOTSTORE_RETURN_IF_ERROR(Adopt(node, ReadConditional()));
      return Expect("]");
    }
    ++at_;
    if (Peek().kind != Lexeme::Kind::kName) return Expected("the name of a field");
    SLOTSTORE_RETURN_IF_ERROR(Wrap(node, lexemes_[at_++], Operator::kSelect));
    return Take("(") ? ReadCall(node) : absl::OkStatus();
  }

  absl::StatusOr<Node> ReadPrimary() {
    const Lexeme& first = Peek();
    Node node = At(first, Operator::kConstant);
    if (Take("(")) {
      SLOTSTORE_ASSIGN_OR_RETURN(node, ReadConditional());
      SLOTSTORE_RETURN_IF_ERROR(Expect(")"));
    } else if (Take("[") || Take("{")) {
      node.op = first.text == "[" ? Operator::kList : Operator::kMap;
      SLOTSTORE_RETURN_IF_ERROR(ReadOperands(node, first.text == "[" ? "]" : "}"));
    } else if (const bool negative = Take("-"); negative || first.kind == Lexeme::Kind::kInteger) {
      const uint64_t magnitude = lexemes_[at_++].literal.plain.natural;
      if (magnitude > uint64_t{INT64_MAX} + (negative ? 1 : 0)) {
        return ErrorAtColumn(first.column, "the number is out of range for an int",
                             negative ? "" : "; a uint ends in u");
      }
      node.constant = Datum::Int(static_cast<int64_t>(negative ? -magnitude : magnitude));
    } else if (first.kind == Lexeme::Kind::kLiteral) {
      node.constant = lexemes_[at_++].literal;
    } else if (Take("true") || Take("false") || Take("null")) {
      node.constant = first.text == "null" ? Datum::Null() : Datum::Bool(first.text == "true");
    } else {
      SLOTSTORE_RETURN_IF_ERROR(ReadNamed(node));
    }
    return node;
  }

  absl::Status ReadNamed(Node& node) {
    if (Peek().kind != Lexeme::Kind::kName) return Expected("a value");
    ++at_;
    if (std::ranges::count(kReservedWords, node.name) > 0) {
      return ErrorAtColumn(node.column, Quote(node.name), " is a reserved word; a field of that ",
                           "name is written _value.", node.name);
    }
    node.op = Operator::kName;
    if (Peek().text == "{")
      return ErrorAtColumn(node.column, "building a message, ", Quote(node.name),
                           ", is not supported");
    return Take("(") ? ReadCall(node) : absl::OkStatus();
  }

  absl::Status ReadOperands(Node& node, std::string_view closing) {
    while (!Take(closing)) {
      SLOTSTORE_RETURN_IF_ERROR(Adopt(node, ReadConditional()));
      if (node.op == Operator::kMap) {
        SLOTSTORE_RETURN_IF_ERROR(Expect(":"));
        SLOTSTORE_RETURN_IF_ERROR(Adopt(node, ReadConditional()));
      }
      if (!Take(",")) return Expect(closing);
    }
    return absl::OkStatus();
  }

  // `node` has the function's name, and for a method what it is called on.
  absl::Status ReadCall(Node& node) {
    const bool is_method = !node.operands.empty();
    const Function* function = nullptr;
    for (const Function& each : kFunctions) {
      if (each.name == node.name && (function == nullptr || each.is_method == is_method))
        function = &each;
    }
    if (function == nullptr) {
      return ErrorAtColumn(
          node.column, "the function ", Quote(node.name), " is not supported; ",
          "there are has, size, startsWith, endsWith, contains, exists, all, dyn, ",
          "int, uint and double");
    }
    SLOTSTORE_RETURN_IF_ERROR(ReadOperands(node, ")"));
    node.op = function->op;
    if (function->is_method == is_method && function->operands == node.operands.size() &&
        TakeNameOperand(node))
      return absl::OkStatus();
    return ErrorAtColumn(node.column, function->name, " is written like ", function->usage);
  }

  // For the macros, one of whose operands is a name rather than a value.
  static bool TakeNameOperand(Node& call) {
    if (call.op == Operator::kExists || call.op == Operator::kAll) {
      if (call.operands[1].op != Operator::kName) return false;
      call.name = call.operands[1].name;
      call.operands.erase(call.operands.begin() + 1);
    } else if (call.op == Operator::kHas) {
      Node field = std::move(call.operands[0]);
      if (field.op != Operator::kName && field.op != Operator::kSelect) return false;
      if (field.op == Operator::kName)
        field.operands.push_back({.op = Operator::kName, .column = field.column, .name = "_value"});
      call.column = field.column;
      call.name = field.name;
      call.operands = std::move(field.operands);
    }
    return true;
  }

  const std::vector<Lexeme> lexemes_;
  size_t at_ = 0;
  size_t nesting_ = 0;
};

}  // namespace

absl::StatusOr<Node> ParseExpression(std::string_view text, Scratch& storage) {
  if (text.size() > limits::kExpressionBytes) {
    return Error(Reason::kLimitExceeded, "the expression is ", text.size(),
                 " bytes long; the limit is ", limits::kExpressionBytes);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(std::vector<Lexeme> lexemes, Tokenize(text, storage));
  return Parser(std::move(lexemes)).Run();
}

}  // namespace slotstore::internal

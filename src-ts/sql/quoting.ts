// Patterns for the parts of SQL text in which a word or a sign means nothing, for code that scans it without parsing.

export const COMMENT_OR_STRING = /--[^\r\n]*|\/\*[^]*?\*\/|'[^']*'/.source;
export const QUOTED_NAME = /(?:"[^"]*")+|`[^`]*`|\[[^\]]*\]/.source;

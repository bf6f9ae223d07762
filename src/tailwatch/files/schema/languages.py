"""The words of statements in other languages, so that the rules need only know the English."""

import re

_SPELLINGS = {
    "profit": "gewinn bénéfice benefice beneficio ganancia lucro profitto winst zysk прибыль "
    "盈亏 盈虧 損益 损益 손익",
    "result": "ergebnis résultat resultat resultado risultato resultaat wynik результат",
    "net": "netto neto líquido",
    "realized": "realisiert realisierter réalisé realizado realizada 已实现 実現",
    "unrealized": "unrealisiert unrealisierter latent 未实现 評価",
    "cumulative": "kumuliert kumulierter cumulé acumulado acumulada 累计 累計",
    "%": "prozent pourcentage porcentaje 率",
    "fees": "gebühr gebühren frais comisión comisiones commissioni комиссия 手续费 手数料",
    "price": "preis kurs prix precio prezzo preço цена 价格",
    "quantity": "menge anzahl stück quantité cantidad quantità quantidade количество 数量",
    "balance": "saldo solde kontostand баланс 余额 残高",
    "currency": "cur curr währung waehrung devise divisa moneda moeda valuta waluta "
    "валюта 币种 通貨",
    "type": "typ tipo тип 类型",
    "open": "offen offene ouvertes abiertas aperte abertas открытые",
    "deposit": "einzahlung einzahlungen dépôt dépôts versement depósito depósitos deposito "
    "storting wpłata пополнение 入金 充值",
    "withdrawal": "auszahlung auszahlungen retrait retraits retiro retiros prelievo saque opname "
    "wypłata вывод 出金 提现",
    "transfer": "überweisung virement transferencia transferência bonifico перевод 划转",
}
_ENGLISH = {word: english for english, words in _SPELLINGS.items() for word in words.split()}
# Chinese and Japanese have no blanks between words.
_WORD = re.compile("|".join([*(w for w in _ENGLISH if w > "\u2e80"), r"[^\W\d_\u2e80-\uffff]+"]))


def in_english(text: str) -> str:
    """Text in lower case, with the known words translated.

    >>> in_english("gewinn in eur").split(), in_english("已实现盈亏").split()
    (['profit', 'in', 'eur'], ['realized', 'profit'])
    """
    return _WORD.sub(
        lambda word: f" {_ENGLISH[word[0]]} " if word[0] in _ENGLISH else word[0], text
    )


def spellings(*english: str) -> list[str]:
    """How other languages write some English words."""
    return [word for each in english for word in _SPELLINGS[each].split()]

"""What a series measures, from the words that agencies use for it in their own languages.

Each list holds stems in lower case without accents, with _ for a space. A stem starts a word,
unless it has * in front or is in a script without spaces. With a full stop it is a whole word.
"""

import functools
import re
import unicodedata

GDP, UNEMPLOYMENT, SURVEYS, STOCKS = "GDP", "unemployment", "surveys", "stocks"
COINCIDENT = ("output", "sales", "employment", "hours", UNEMPLOYMENT, "income")
"""What dating committees watch beside GDP."""
OTHER_ACTIVITY = ("trade", "orders", "vacancies", "investment")

# The first that matches decides, so that "producer prices" are prices and not output.
_SUBJECTS = {
    "prices": """pric *deflat gdpdef inflat cost. costs. hicp cpi ppi ippi ipc. ipca. inpc hvpi vpi
        kpi wpi ulc prix precio preco prezz *preis *prijs *prijz *prisind priser ceny fiyat цен
        物価 価格 デフレ 价格 物價 물가 가격 디플레""",
    "finance": """interest yield bond. bonds. tbill t_bill treasury spread exchange_rate neer reer
        money monet m0. m1. m2. m3. m4. cred loan mortg debt deposit reserves stock_market
        stock_exch equit securities assets liabilit bank_rate policy_rate funds_rate paper_rate
        *zins wechselkurs *kredit d_interet de_change de_interes de_juros de_cambio bourse bolsa
        金利 為替 株価 貸出 利率 汇率 货币 금리 환율 주가""",
    SURVEYS: """confiden sentiment expectat pmi. clima confian fiducia *vertrauen *klima tendency
        opinion leading lagging diffusion 態度 判断 先行 遅行 信心 심리 선행 후행""",
    "wages": """wage earnings compensation salair salario lohn retribuz 賃金 給与 工资 임금""",
    STOCKS: "inventor unfilled backlog stocks. lager existencias estoque 在庫 库存 재고",
    "housing": "permit starts. approvals *genehmigung 着工 착공",
    "ratios": """per_capita per_head per_hour per_person per_worker %_of_gdp percent_of_gdp
        share_of_gdp productivi potential gap. dura. duration balance saldo contribution profit
        recession probabilit par_habitant je_einwohner 利益 寄与""",
    "vacancies": """vacanc job_offer job_opening job_ad offene_stellen offres_d_emploi 求人 구인""",
    UNEMPLOYMENT: """*unemp jobless claim chomage chomeur desemple desempreg desocup paro. disoccup
        arbeitslos erwerbslos werklo arbetslos *ledighe tyotto bezrobo issiz безработ 失業 失业
        실업""",
    "hours": """hours hrs. overtime labor_input labour_input heures horas ore_lav *stunden *timmar
        労働時間 労働投入 근로시간""",
    "employment": """emp. employ payroll jobs. emploi empleo emplea empreg ocupad occupat occupaz
        occupe afiliad *beschaftig erwerbstatig werkza syssels tyollis zatrudn istihdam занят 雇用
        就業 就业 취업 고용""",
    "population": "populat poblac bevolkerung participat labor_force labour_force 人口 인구",
    "orders": "order ord. commandes pedidos ordini ordinativi auftrag 受注 订单 수주",
    "trade": """export esport import exp. imp. ausfuhr einfuhr uitvoer invoer 輸出 輸入 出口 进口
        進口 수출 수입""",
    "sales": """sales turnover retail wholesale shipment consumption spending registration ventes
        ventas vendas vendite chiffre_d_aff cifra_de_neg fatturato consommation consumo. consumi.
        varejo minorista *umsatz einzelhandel *konsum *omzet *omsattning detaljhand sprzedaz
        perakende рознич 販売 出荷 消費支出 零售 销售 판매 출하""",
    "investment": "invest capital_formation gfcf fbcf fbkf inversion 投資 投资 투자",
    "output": """produc produt produz *produk prod. output ip. ipi. iip. manufactur *industr
        construc value_added gva. activi atividad attivita aktivit capacity_u coincident
        servic servizi dienstleist サービス 서비스
        *tuotan uretim производств 生産 生产 生產 增加值 活動 一致 생산 동행 가동률""",
    "income": "income revenu. revenus. ingreso renda. reddito *einkommen 所得 收入 소득",
}
_PROPERTIES = {
    GDP: """*gdp pib. bip. pil. bbp. bnp. bkt. pkb. hdp. gsyh. pdb. *b1gq ввп gross_domestic_product
        produit_interieur_brut producto_interno_bruto producto_interior_bruto produto_interno_bruto
        prodotto_interno_lordo bruttoinlandsprodukt bruttoinlandprodukt bruto_binnenlands_product
        bruttonationalprodukt bruttonasjonalprodukt produkt_krajowy_brutto bruttokansantuote
        yurt_ici_hasila 国内総生産 国内総支出 国内生产总值 國內生產毛額 국내총생산""",
    "at constant prices": """real. reale reales reel *rgdp *volum chain clv constant costanti
        encaden concatenat preisbereinigt verkettet fasta_pris 実質 实际 實質 不变价 실질""",
    "at current prices": """nominal current_pri *ngdp courants corrientes correnti correntes
        jeweilig lopande_pris 名目 现价 명목""",
    "on the year": """yoy. y/y year_on_year year_over_year previous_year preceding_year last_year
        year_ago year_earlier 12_month_change 12_month_growth 12_month_perc 12_month_% annual_growth
        annual_change annual_% annual_perc glissement_annuel sur_un_an interanual variacion_anual
        ano_anterior tendenzial vorjahr 前年比 前年同 同比 年增率 전년""",
    "on the period": """mom. m/m qoq. q/q month_on_month quarter_on_quarter previous_month
        previous_quarter previous_period preceding_month preceding_period vormonat 前月 前期 上月
        环比 전월 전기""",
    "adjusted": "adjusted desestacional dessazonal ajuste cvs. destagionaliz *bereinigt 계절조정",
    "a trend": "trend. tendance. tendencia. 추세",
    "annualised": "annualis annualiz annual_rate 年率 연율",
    "a rate": "rate. rates. ratio. *% percent taux tasa taxa tasso *quote. 率 률 율",
    "exports": "export esport exp. ausfuhr uitvoer 輸出 出口 수출",
    "imports": "import imp. einfuhr invoer 輸入 进口 進口 수입",
    "consumer prices": """cpi hicp ipc. ipca. vpi hvpi kpi consumer_pri prix_a_la_consom
        precios_de_consum precios_al_consum prezzi_al_consum verbraucherpreis 消費者物価
        소비자물가""",
    "a total": "total tot. all. overall general ensemble *gesamt 総合 合計 总 전산업 총지수",
}
# Phrases that say how a series is valued, or what it leaves out, and not what it measures.
_ASIDES = re.compile(
    r"(constant|current|market|basic|chained|previous year( ?s)?|\d{4}) pri\w+|\bpri\w+ (of )?\d{4}"
    r"|(prix|precios|precos|prezzi) (cons|cost|cour|corr|chain|d[eiu] m[ae]rc|bas)\w*"
    r"|(prix|precios|precos|prezzi|preisen) (\w+ )?\d{4}|\d{4} ?(ars priser|年価格)"
    r"|(au )?prix de l annee precedente|precios del ano anterior|price adjusted|preisbereinigt"
    r"|(jeweilig|konstant)\w* preis\w*|(markt|vorjahres)preis\w*|(fasta|lopande) priser|不变价格?"
    r"|(市場|基準|連鎖)価格|시장가격|labou?r force survey|\w+ approach|(biens|bienes) de consom?\w+"
    r"|\b(excl(uding|\b)|except|without|hors|ohne)\b[^|()]*|\(除.*?\)"
)


@functools.lru_cache(maxsize=2**12)
def plain(text: str) -> str:
    """A text in lower case without accents, in which a code such as EMP_TOT is split into words."""
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    words = re.sub(r"[_\-.,;:'\u2019]", " ", unicodedata.normalize("NFC", unaccented).lower())
    return " ".join(words.replace("\u0131", "i").split())


@functools.cache
def _pattern(what: str) -> re.Pattern[str]:
    starting: list[str] = []
    anywhere: list[str] = []
    for stem in (_SUBJECTS | _PROPERTIES)[what].split():
        spelled = re.escape(stem.strip("*.").replace("_", " ")) + r"\b" * stem.endswith(".")
        (starting if stem[0].isalnum() and stem[0] < "\u3000" else anywhere).append(spelled)
    return re.compile("|".join([rf"\b(?:{'|'.join(starting)})", *anywhere]))


def says(text: str, what: str) -> bool:
    """Whether a text has a word for a property, such as "on the year"."""
    # Volumes "at the previous year's prices" are no growth on the year.
    words = _ASIDES.sub("", plain(text)) if what == "on the year" else plain(text)
    return bool(_pattern(what).search(words))


def names_several_subjects(text: str) -> bool:
    """Whether a text speaks both of activity and of something else, as a table's title may."""
    words = _ASIDES.sub("", plain(text))
    found = {
        name in (*COINCIDENT, *OTHER_ACTIVITY) for name in _SUBJECTS if _pattern(name).search(words)
    }
    return len(found) > 1


def subject_of(text: str) -> str:
    """What a name says that its series measures, or "" if it does not say."""

    def first_in(words: str) -> str:
        return next((name for name in _SUBJECTS if _pattern(name).search(words)), "")

    words = _ASIDES.sub("", plain(text))
    found = first_in(words)
    if _pattern(GDP).search(words) and found in ("", *COINCIDENT, *OTHER_ACTIVITY):
        # "GDP in construction" is a sector's output, but "gross domestic product" is no production.
        return first_in(_pattern(GDP).sub("", words)) or GDP
    return found

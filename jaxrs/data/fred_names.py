"""Plain names for the series of FRED-MD, FRED-QD's measures of activity, and nowcasts' own."""

_LISTING = """
RPI Real personal income
W875RX1 Real income less transfers
DPCERA3M086SBEA Real consumer spending
CMRMTSPLx Real manufacturing and trade sales
RETAILx Retail sales
INDPRO Industrial production
IPFPNSS Production of final goods and supplies
IPFINAL Production of final goods
IPCONGD Production of consumer goods
IPDCONGD Production of consumer durables
IPNCONGD Production of consumer non-durables
IPBUSEQ Production of business equipment
IPMAT Production of materials
IPDMAT Production of durable materials
IPNMAT Production of non-durable materials
IPMANSICS Manufacturing production
IPB51222S Production of household utilities
IPFUELS Production of fuels
CUMFNS Capacity use in manufacturing
HWI Job vacancies
HWIURATIO Vacancies per unemployed person
CLF16OV Labour force
CE16OV Employment, household survey
UNRATE Unemployment rate
UEMPMEAN Mean duration of unemployment
UEMPLT5 Unemployed for under 5 weeks
UEMP5TO14 Unemployed for 5 to 14 weeks
UEMP15OV Unemployed for 15 weeks or more
UEMP15T26 Unemployed for 15 to 26 weeks
UEMP27OV Unemployed for 27 weeks or more
CLAIMSx Initial jobless claims
PAYEMS Non-farm payrolls
USGOOD Payrolls in goods industries
CES1021000001 Payrolls in mining
USCONS Payrolls in construction
MANEMP Payrolls in manufacturing
DMANEMP Payrolls in durable goods
NDMANEMP Payrolls in non-durable goods
SRVPRD Payrolls in services
USTPU Payrolls in trade, transport and utilities
USWTRADE Payrolls in wholesale trade
USTRADE Payrolls in retail trade
USFIRE Payrolls in finance
USGOVT Payrolls in government
CES0600000007 Weekly hours in goods industries
AWOTMAN Weekly overtime in manufacturing
AWHMAN Weekly hours in manufacturing
HOUST Housing starts
HOUSTNE Housing starts in the Northeast
HOUSTMW Housing starts in the Midwest
HOUSTS Housing starts in the South
HOUSTW Housing starts in the West
PERMIT Housing permits
PERMITNE Housing permits in the Northeast
PERMITMW Housing permits in the Midwest
PERMITS Housing permits in the South
PERMITW Housing permits in the West
ACOGNO Orders for consumer goods
AMDMNOx Orders for durable goods
ANDENOx Orders for civilian capital goods
AMDMUOx Backlog of orders for durable goods
BUSINVx Business inventories
ISRATIOx Ratio of inventories to sales
M1SL Money supply, M1
M2SL Money supply, M2
M2REAL Real money supply, M2
BOGMBASE Monetary base
TOTRESNS Banks' reserves
NONBORRES Banks' non-borrowed reserves
BUSLOANS Bank loans to businesses
REALLN Bank loans on property
NONREVSL Non-revolving consumer credit
CONSPI Non-revolving credit relative to income
S&P_500 Share prices, S&P 500
S&P_div_yield Dividend yield, S&P 500
S&P_PE_ratio Price-earnings ratio, S&P 500
FEDFUNDS Federal funds rate
CP3Mx Commercial paper rate, 3 months
TB3MS Treasury bill rate, 3 months
TB6MS Treasury bill rate, 6 months
GS1 Treasury yield, 1 year
GS5 Treasury yield, 5 years
GS10 Treasury yield, 10 years
AAA Corporate bond yield, Aaa
BAA Corporate bond yield, Baa
COMPAPFFx Spread of commercial paper over federal funds
TB3SMFFM Spread of 3-month bills over federal funds
TB6SMFFM Spread of 6-month bills over federal funds
T1YFFM Spread of the 1-year yield over federal funds
T5YFFM Spread of the 5-year yield over federal funds
T10YFFM Spread of the 10-year yield over federal funds
AAAFFM Spread of Aaa bonds over federal funds
BAAFFM Spread of Baa bonds over federal funds
TWEXAFEGSMTHx Exchange rate against advanced economies
EXSZUSx Exchange rate, Swiss francs a dollar
EXJPUSx Exchange rate, yen a dollar
EXUSUKx Exchange rate, dollars a pound
EXCAUSx Exchange rate, Canadian dollars a dollar
WPSFD49207 Producer prices of finished goods
WPSFD49502 Producer prices of finished consumer goods
WPSID61 Producer prices of intermediate goods
WPSID62 Producer prices of raw materials
OILPRICEx Price of crude oil
PPICMM Producer prices of metals
CPIAUCSL Consumer prices
CPIAPPSL Consumer prices of clothing
CPITRNSL Consumer prices of transport
CPIMEDSL Consumer prices of medical care
CUSR0000SAC Consumer prices of goods
CUSR0000SAD Consumer prices of durables
CUSR0000SAS Consumer prices of services
CPIULFSL Consumer prices without food
CUSR0000SA0L2 Consumer prices without shelter
CUSR0000SA0L5 Consumer prices without medical care
PCEPI Prices of consumer spending
DDURRG3M086SBEA Prices of spending on durables
DNDGRG3M086SBEA Prices of spending on non-durables
DSERRG3M086SBEA Prices of spending on services
CES0600000008 Hourly earnings in goods industries
CES2000000008 Hourly earnings in construction
CES3000000008 Hourly earnings in manufacturing
UMCSENTx Consumer sentiment
DTCOLNVHFNM Car loans outstanding
DTCTHFNM Consumer loans and leases outstanding
INVEST Securities held by banks
VIXCLSx Expected volatility of share prices, VIX
GDPC1 Real GDP
PCECC96 Real consumption
PCDGx Real spending on durables
PCESVx Real spending on services
PCNDx Real spending on non-durables
GPDIC1 Real private investment
FPIx Real private fixed investment
PNFIx Real business fixed investment
Y033RC1Q027SBEAx Real investment in equipment
EXPGSC1 Real exports
IMPGSC1 Real imports
DPIC96 Real disposable income
OUTNFB Output of non-farm business
OUTBS Output of business
OUTMS Output of manufacturing
RSAFSx Retail and restaurant sales
IPB51110SQ Production of cars and parts
TCU Capacity use in industry
USPRIV Private payrolls
USINFO Payrolls in information
USPBS Payrolls in business services
USLAH Payrolls in leisure and hospitality
USSERV Payrolls in other services
HOABS Hours worked in business
HOAMS Hours worked in manufacturing
HOANBS Hours worked in non-farm business
PCEC96 Real consumer spending
AMDMVS Shipments of durable goods
AMDMTI Inventories of durable goods
DGORDER Orders for durable goods
TTLCONS Construction spending
BOPTEXP Exports
BOPTIMP Imports
WHLSLRIMSA Wholesale inventories
IR Import prices
IQ Export prices
PPIFIS Producer prices of final demand
CPILFESL Core consumer prices
PCEPILFE Core prices of consumer spending
DSPIC96 Real disposable income
JTSJOL Job openings
ULCNFB Unit labour costs
GACDFSA066MSFRBPHI Business sentiment, Philadelphia Fed
GACDISA066MSFRBNY Business sentiment, New York Fed
ICSA Weekly jobless claims
"""
_NAMES = {
    code.replace("_", " ").removesuffix("x"): name
    for code, _, name in (line.partition(" ") for line in _LISTING.strip().splitlines())
}
# Other countries' files use these for other things, such as Britain's retail price index.
_AMBIGUOUS = {"RPI", "AAA", "BAA", "INVEST", "RETAIL", "CLAIMS", "PERMIT", "PERMITS", "HWI", "FPI"}
_AMBIGUOUS |= {"IR", "IQ"}


def fred_names(codes: list[str], singly: bool = False) -> dict[str, str]:
    """The names of a table's series, if at least half of them have codes of FRED's.

    Failing that, they may be taken `singly` for the codes that can mean nothing else.
    """
    stems = {code: str(code).removesuffix("x") for code in codes}
    known = {code: _NAMES[stem] for code, stem in stems.items() if stem in _NAMES}
    certain = {code: name for code, name in known.items() if code not in _AMBIGUOUS}
    if certain and 2 * len(known) >= len(codes):
        return known
    return certain if singly else {}

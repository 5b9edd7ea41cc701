"""What a script may ask of the engine. Nothing reaches it that is not listed here.

Before a name is added, check in the engine's source that it writes no file, starts no program or
thread, loads no library, and builds no command that could from the script's own text.
"""


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Commands whose arguments are passed on. Those that edit or read are handled one by one.
COMMANDS = _names("""
    ? get select enable disable reset open close next sample calcvoltagebases setkvbase buildy init
    allocateloads capacity makebuslist makeposseq reduce reconductor remove setloadandgenkv
    updatestorage obfuscate reprocessbuses cleanup finishtimestep var _initsnap _solvenocontrol
    _samplecontrols _docontrolactions _solvedirect _solvepflow
""")  # fmt: skip

# Commands that leave the circuit as it is, and so are skipped without a word.
REPORTS = _names("""
    save show plot dump // help quit panel about export fileedit voltages currents powers
    seqvoltages seqcurrents seqpowers losses phaselosses cktlosses formedit totals classes
    userclasses zsc zsc10 zscrefresh ysc puvoltages varvalues varnames buscoords interpolate
    alignfile top rotate vdiff summary distribute di_plot comparecases yearlycurves visualize
    closedi _showcontrolqueue addbusmarker uuids cvrtloadshapes nodediff rephase setbusxy
    latlongcoords pstcalc variable clearbusmarkers relcalc nodelist calcincmatrix calcincmatrix_o
    refine_buslevels calclaplacian exportoverloads exportvviolations zsc012 allpceatbus
    allpdeatbus totalpowers giscoords comhelp wait
""")  # fmt: skip

# Options of `set` and `solve`. The others are about files, plots, reports and threads.
OPTIONS = _names("""
    type element hour sec year frequency stepsize mode random number time class object tolerance
    maxiterations miniterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu emergvmaxpu
    %mean %stddev ldcurve %growth allowduplicates zonelock voltagebases algorithm trapezoidal
    controlmode genmult defaultdaily defaultyearly allocationfactors cktmodel pricesignal
    pricecurve terminal basefrequency harmonics maxcontroliter bus keeplist reduceoption %normal
    cfactors numallociterations defaultbasefrequency loadshapeclass earthmodel neglectloady
    sampleenergymeters keepload zmag seasonrating seasonsignal longlinecorrection
""")  # fmt: skip

# By class, the values of `action`. The others save files.
ACTIONS = {
    "loadshape": ["normalize"],
    "energymeter": ["allocate", "clear", "reduce"],
    **{kind: ["close", "open", "trip"] for kind in ("fuse", "recloser", "relay", "swtcontrol")},
}
READ_FILES = _names("csvfile sngfile dblfile pqcsvfile")
# A trace file, and libraries that act in dynamic simulations only, with the data for any library.
IGNORED_PROPERTIES = _names("debugtrace shaftmodel shaftdata dynadll dynadata userdata")

# Of all classes: numbers, choices, and names of buses and other objects.
PROPERTIES = _names("""
    %charge %cutin %cutout %discharge %effcharge %effdischarge %error %fuel %idlingkvar %idlingkw
    %imag %kwband %kwbandlow %kwrated %loadloss %mag %mean %noloadloss %pminkvarmax %pminnovars
    %pmpp %r %r1 %r2 %ratecharge %ratekw %reserve %rs %seriesrl %stddev %stored %x 3phaselosses
    46%pickup 46baseamps 46isqt 47%pickup activepchangetolerance allocationfactor amplimit
    amplimitgain amps angle argrahiv argralowv avgwindowlen b0 b1 balanced band bank basefreq
    basekv basemva bp1 bp2 breakertime bus bus1 bus2 buses bush busnh busnx busx c c0 c1 c_array
    caidi capacitor capradius cfactor chargetrigger class clear climit cmatrix cncable cncables
    cogen combimode cond conn conns controlmode controlmodel controlsignal core ctphase ctprim
    ctratio cuf currents custinterrupts cvrcurve cvrvars cvrwatts d d0 daily dbvmax dbvmin
    deadtime delay delayoff deltadirection deltap_factor deltaq_factor derlist diacable diains
    diam diashield diastrand dischargetrigger dispfactor dispmode dispvalue distreverse
    doc_delayinner doc_p1blocking doc_phasecurveinner doc_phasetripinner doc_tdphaseinner
    doc_tiltanglehigh doc_tiltanglelow doc_tripsettinghigh doc_tripsettinglow doc_tripsettingmag
    domain duty dutystart dynamiceq dynout dynreacavgwindowlen earthmodel ee effcurve element
    elementlist emergamps emerghkva en enabled epsr eventlog expression faultrate filter flrise
    forceon frequency fsample fuelkwh fusecurve genlist geometry gmatrix gmrac gmrstrand gmrunits
    groundcurve grounddelayed groundfast groundinst groundtrip growth h harm harmonic hour hsrise
    hysteresis_offset iacmax idcmax imaxpu inhibittime inslayer int_duration int_rate
    interpolation interval inversetime irmstau irradiance isc1 isc3 k kp kron kv kva kvac kvaemerg
    kvanormal kvar kvarlimit kvarmax kvarmaxabs kvars kvas kvbase kvdc kvll1 kvll2 kvs kw kwactual
    kwband kwbandlow kwh kwhactual kwhdays kwhrated kwhstored kwhtotal kwlimit kwneed kwrated kws
    kwtarget kwtargetlow kwthreshold kwtotal lat1 lat2 lcurve ldc_z leadlag length like
    limitcurrent linecode linelosses linetype lmh localcontrollist localcontrolweights localonly
    lock lon1 lon2 losscurve losses lpftau m m0 mask maxkvar maxslip maxtap maxtapchange mean
    memorymapping mground minamps minkvar mintap minterval mmax mmin mode modecharge modedischarge
    model monbus monbusesvbase monitoredobj monitoredterm monphase monvoltagecalc mphase mult mva
    mvasc1 mvasc3 n nconds ndc neutral normal normamps normhkva nphases npts numcust numfast
    numharm numsteps numtaps nvariables offsetting onsetting ontime option overtrip overvoltcurve
    p-tcurve pacref parallel pbase pctminkvar pctperm peakcurrent pf pfpriority phasecurve
    phasedelayed phasefast phaseinst phases phasetrip phasevoltagereport pitol pmax pmpp pmult
    points ppct ppm_antifloat ppolar prated preferq price ptphase ptratio pu purr purs puxharm
    puxm puxr puxs puz0 puz1 puz2 puzideal pvfactor pvsystemlist pvsystemweights qacref qbase
    qbias qmax qmaxlag qmaxlead qmult r r0 r1 r2 rac radius radunits ratedcurrent rateofchangemode
    ratings rcurve rdc rdcohms recloseintervals reduce refkv refkv2 refreactivepower refuel
    relweight remoteptratio repair reset resetlevel residual rev_z revband revdelay reversible
    revneutral revr revthreshold revvreg revx rg rho risefalllimit rmatrix rmsmode rneut rp
    rstrand runits safemode safevoltage saidi saifi saifikw scantype seasons seasontargets
    seasontargetslow seqlosses sequence shots sinterval slip slipoption slope spacing spectrum
    state states status stddev storagelist storageweights sub subname switch switchedobj
    switchedterm t_array tap tapdelay tapelap tapelayer tapnum taps tapwinding tdaily tdgrdelayed
    tdgrfast tdground tdn tdphase tdphdelayed tdphfast tduty temp temperature temporary terminal
    tflat thermal timechargetrig timechargetrigger timedischargetrigger tol1 transformer tresponse
    tscable tscables tup tyearly type undertrip undervoltcurve units upfclist useactual usefuel
    vacref var varchangetolerance varcurve varfollowinverter variable varidx varnames vbaselosses
    vbus vdcref vhlimit vipolar vlimit vllimit vlowpu vmax vmaxpu vmin vminemerg vminnorm vminpu
    voltage_curvex_ref voltagechangetolerance voltoverride volts voltwatt_curve voltwattch_curve
    voltwattyaxis vpqmax vpu vrated vreg vregmax vregmin vregtau vrmstau vscmode vsetpoint
    vv_refreactivepower vvc_curve1 wattpf_curve wattpriority wattvar_curve wdg wdgcurrents weight
    weights winding windings wire wires x x0 x0r0 x1 x12 x13 x1r1 x23 xac xarray xd xdp xdpp xfkva
    xfmrcode xfmrlosses xg xhl xht xhx xl xlt xmatrix xneut xrconst xrdp xrharm xs xscale xscarray
    xshift xxt y yarray year yearly yscale yshift z z0 z0ang z0mag z1 z1ang z1mag z2 zipv zonelist
""")  # fmt: skip
